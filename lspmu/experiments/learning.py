"""Chapter 4's experiments: the headline comparison, the published settings, the training aids."""

from dataclasses import replace
from typing import Any

import pandas as pd
import torch

from lspmu.evaluation.protocol import Tables, split
from lspmu.evaluation.statistics import ratio, resample, summarise
from lspmu.evaluation.verdicts import UNTESTABLE, Claim, all_of, between, or_partly, small_sample
from lspmu.experiments import beyond
from lspmu.model.history import Dataset
from lspmu.optimal import hindsight
from lspmu.policies.pdqn import PUBLISHED
from lspmu.runs.jobs import Job
from lspmu.runs.probes import probed
from lspmu.runs.study import Study

HEADLINE = ("optimum", "pathwise", "rl4ls", "ss")
PRESETS = ("rl4ls-published", "rl4ls")  # the paper's agent, and the same with our training aids
NEAR_OPTIMUM = "RL4LS costs about 2.1 times the offline optimum"
CONVERGES = "Training converges by 18,000 of 20,000 episodes"
# Each aid, and the settings that go back to the paper's when it is taken away.
AIDS = {
    "shortlist": ["shortlist"],
    "multi-pass Q": ["multi_pass"],
    "no-order action": ["skip_action"],
    "shaped reward": ["shaping"],
    "clock": ["clock"],
    "3-step returns": ["return_steps"],
    "quantity noise": ["quantity_noise"],
    "ReLU": ["activation"],
    "higher learning rate": ["learning_rate"],
    "slower actor": ["actor_rate"],
    "decay": ["decay"],
    "best checkpoint": ["keep_best"],
}
# The six that lowered the cost least, one at a time, on the subset of `shipments`.
MINOR = (
    "no-order action",
    "shaped reward",
    "quantity noise",
    "slower actor",
    "decay",
    "best checkpoint",
)
# What a page says where `shows_stored` holds.
STORED = (
    "They were made with the `paper` profile on built-in data, and don't follow this page's "
    "parameters. To train those agents on your own parameters, set `episodes` or `recompute`."
)


def headline(study: Study) -> list[Job]:
    """The optimum and our three best methods, on all the materials."""
    return study.trials(study.dataset(), HEADLINE)


def claims_headline(study: Study) -> list[Job]:
    """The same on the data of the paper's claims."""
    return study.trials(study.claims_dataset(), HEADLINE)


def holdout(study: Study) -> list[Job]:
    """The same methods on 76 other series, on which nothing was developed."""
    return study.trials(study.dataset("shipments-holdout", periods=72), HEADLINE[1:])


def shows_stored(study: Study) -> bool:
    """Whether the `paper` profile's stored runs stand in for the published preset and the aids.

    Neither the published preset nor an agent that lacks a major aid can learn in the time that
    `quick` has. They are trained all the same for a reader who sets `episodes` or `recompute`.
    """
    return study.profile == "quick" and not (study.episodes_given or study.recompute)


def slow_study(study: Study) -> Study:
    """The study that the published preset and the aids are run in."""
    return Study("paper", out=study.out) if shows_stored(study) else study


def published_note(study: Study) -> str:
    """What to add to a figure of `rl4ls-published` that was not computed for this study."""
    return "; a stored run of the `paper` profile" if shows_stored(study) else ""


def published(study: Study) -> list[Job]:
    """Both presets, `ss` and the optimum on the sample.

    The published preset makes 48 times as many updates as `rl4ls`, so `quick` cuts it short.
    """
    study = slow_study(study)
    data = study.claims_dataset(study.sample)
    episodes = study.episodes if study.profile == "paper" else max(1, study.short_budget // 5)
    slow = study.trials(data, ["rl4ls-published"], episodes=episodes)
    return slow + study.trials(data, ["rl4ls", "ss", "optimum"])


def bound(study: Study) -> list[Job]:
    """The optimum on the validation episodes of `published`, as a floor for its learning curves."""
    study = slow_study(study)
    return [Job(validation_optimum, study.claims_dataset(study.sample), {"count": 8 * study.draws})]


@probed(count=1)
def validation_optimum(data: Dataset, count: int) -> Tables:
    """Each material's mean hindsight cost on the first `count` validation episodes."""
    task, _ = split(data)
    best = hindsight(task.problem, task.validation.take(slice(count)).to(torch.float64))
    floor = pd.DataFrame({"material": task.problem.materials, "cost": best.cost.mean(1)})
    return {"floor": best.with_gap(floor)}


def aids(study: Study) -> list[Job]:
    """`rl4ls`, and `rl4ls` with each aid taken away in turn."""
    study = slow_study(study)
    variants = {"rl4ls": _without()} | {aid: _without(aid) for aid in AIDS}
    return study.trials(study.subset(), variants, episodes=study.half_budget)


def minor_aids(study: Study) -> list[Job]:
    """At the full budget: `rl4ls`, and `rl4ls` without decay and without all the MINOR aids."""
    study = slow_study(study)
    variants = {"rl4ls": _without(), "decay": _without("decay"), "minor": _without(*MINOR)}
    return study.trials(study.claims_dataset(study.sample), variants)


def final_validation(curve: pd.DataFrame) -> pd.DataFrame:
    """The validation cost of each agent above: its best checkpoint's, if it keeps that one."""
    points = curve[curve["episodes"] > 0].groupby(["method", "material", "seed"])["validation_cost"]
    keeps_last = points.last().index.get_level_values("method").isin(["best checkpoint", "minor"])
    return points.last().where(keeps_last, points.min()).reset_index()


def floor_parts(study: Study, data: Dataset) -> tuple[float, float]:
    """`beyond.floor` for all of `data`: the purchases, and the first period's shortage.

    The purchases are all the demand at the lowest price. The shortage is what losing a sale in the
    first period, when the shelf is empty, costs beyond that price.
    """
    task, test = split(data, draws=study.draws, seed=study.seed)
    postponed = test.demand.clone()  # [material, period, draw], with none in the first period
    postponed[:, 1] += postponed[:, 0]
    postponed[:, 0] = 0
    whole, purchases = (
        beyond.floor(task, x).sum().item() for x in (test, replace(test, demand=postponed))
    )
    return purchases, whole - purchases


def ratio_claims(study: Study) -> list[Claim]:
    """The empirical competitive ratio, for each preset."""
    found = []
    for method, jobs in zip(PRESETS, (published(study), claims_headline(study)), strict=True):
        runs = study.run(x for x in jobs if x.tags["method"] in (method, "ss", "optimum"))["runs"]
        gap, rule = (ratio(runs, x, "optimum") for x in (method, "ss"))
        ours = f"{gap:.2f} times the optimum, where `ss` costs {rule.value:.2f} times"
        if method == "rl4ls":
            floor = sum(floor_parts(study, study.claims_dataset()))
            least = floor / max(resample(runs, "optimum", "total")[0], 1e-300)
            ours += f" and no policy can cost less than {least:.2f} times"
        else:
            ours += published_note(study)
        found.append(
            Claim(
                NEAR_OPTIMUM,
                "2.1 (§3.4)",
                ours,
                or_partly(between(gap, high=2.1), gap.high < 2.1 * 1.25),
                "Reproduced if the ratio is clearly below 2.1; partly if it is higher, but clearly "
                "by less than a quarter. The ratio depends on the data as much as on the agent.",
                method,
                "02_competitive_ratio",
                small_sample(runs),
            )
        )
    return found


def training_claims(study: Study) -> list[Claim]:
    """Convergence, for each preset, and the time that training takes.

    A learning rate that decays to zero flattens any curve, so `rl4ls` is judged without decay.
    """
    found = []
    sources = (("rl4ls-published", published(study)), ("decay", minor_aids(study)))
    for method, (label, jobs) in zip(PRESETS, sources, strict=True):
        curve = study.run(job for job in jobs if job.tags["method"] == label)["curve"]
        marks = sorted(curve["episodes"].unique())
        late = next(mark for mark in marks if mark >= 0.895 * marks[-1])
        overall, lately = (
            ratio(curve, marks[-1], x, "validation_cost", by="episodes") for x in (marks[0], late)
        )
        ours = (
            f"validation cost ends at {overall:.0%} of the untrained agent's; from episode "
            f"{late:,} to {marks[-1]:,} it falls by {lately.saving:.1%}{published_note(study)}"
        )
        found.append(
            Claim(
                CONVERGES,
                "Fig. 2a",
                "with a constant learning rate, " * (label == "decay") + ours,
                all_of([between(overall, high=1), between(lately, 0.98, 1.02)]),
                "Reproduced if cost has clearly fallen, and clearly moves by less than 2% over the "
                "last tenth of training. A decaying learning rate would force that, so it is off.",
                method,
                "04_mdp_training",
                small_sample(curve),
            )
        )
    few = study.run(published(study))["runs"]
    seconds = summarise(few)["train_seconds"]["rl4ls-published"]
    ours = f"{seconds:.0f} CPU seconds to train {few['material'].nunique()} agents at once"
    ours += published_note(study)
    rule = "The paper's code for P-DQN and its hardware are not available."
    claim = "Training a model takes about 1.4 hours", "§5.2 (1)", ours, UNTESTABLE, rule
    return [*found, Claim(*claim, "rl4ls-published", "04_mdp_training")]


def claims(study: Study) -> list[Claim]:
    """The empirical competitive ratio and convergence, for each preset."""
    return ratio_claims(study) + training_claims(study)


def _without(*aids: str) -> tuple[str, dict[str, Any]]:
    return "rl4ls", {name: getattr(PUBLISHED, name) for aid in aids for name in AIDS[aid]}
