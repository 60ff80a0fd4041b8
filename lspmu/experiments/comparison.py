"""Chapter 5's experiments: RL4LS against the four baselines (Fig. 2b and Table 2)."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from lspmu.evaluation.statistics import Estimate, ratio, share
from lspmu.evaluation.verdicts import (
    BOTH_RULES,
    CHEAPER,
    PARTLY,
    REPRODUCED,
    Claim,
    all_of,
    between,
    both_rules,
    cheaper,
    in_every_case,
    or_partly,
    small_sample,
)
from lspmu.experiments import learning
from lspmu.runs.jobs import Job
from lspmu.runs.study import Study

CHAPTER = "05_baselines"
SEARCHES = ("ibfa", "ga")
BASELINES = ("ql4ls", "pg4ls", *SEARCHES)
PAPER_SECONDS = {"ql4ls": 1.78, "rl4ls": 2.39, "pg4ls": 2.77, "ibfa": 542.27, "ga": 843.74}
LEAD_TIME = {"supplier_rule": "lead-time"}
WEIGHED = {f"{name}, lead-time": (name, LEAD_TIME) for name in BASELINES}
SAVES = "RL4LS costs 44% less than IBFA"
CHEAPEST = "RL4LS is the cheapest of five methods"
FASTER = "RL4LS runs 226 times faster than IBFA (its training not counted)"


def everything(study: Study) -> list[Job]:
    """Every method but `rl4ls-published`, and the optimum, on all the materials."""
    return learning.claims_headline(study) + study.trials(study.claims_dataset(), BASELINES)


def harder_world(study: Study) -> list[Job]:
    """`rl4ls` and the baselines on the study's own data: in `shipments`, orders can expire."""
    return study.trials(study.dataset(), ["rl4ls", *BASELINES])


def beside_published(study: Study) -> list[Job]:
    """`rl4ls-published`, and the baselines on the same materials."""
    jobs = learning.published(study)
    assert jobs[0].data is not None
    return jobs + learning.slow_study(study).trials(jobs[0].data, BASELINES)


def supplier_rules(study: Study) -> list[Job]:
    """The baselines under both supplier rules, and `rl4ls`, on all the materials."""
    data = study.claims_dataset()
    return study.trials(data, ["rl4ls", *BASELINES]) + study.trials(data, WEIGHED)


def timed(runs: pd.DataFrame) -> pd.DataFrame:
    """Adds `all_seconds`, and `paper_seconds`, which counts searching but not training."""
    search = runs["train_seconds"] * runs["method"].isin(SEARCHES)
    return runs.assign(
        all_seconds=runs["train_seconds"] + runs["decide_seconds"],
        paper_seconds=search + runs["decide_seconds"],
    )


def against(
    runs: pd.DataFrame, method: str, rivals: Iterable[str], column: str = "total"
) -> tuple[str, str, Estimate]:
    """The verdict on "`method` has the least `column`", its best rival, and their ratio."""
    ratios = {name: ratio(runs, method, name, column) for name in rivals if name != method}
    best = max(ratios, key=lambda name: ratios[name].value)
    return cheaper(list(ratios.values())), best, ratios[best]


def claims(study: Study) -> list[Claim]:
    """The headline claims of the abstract and of §5.2 (1), for each preset, and those on GA."""
    found = []
    for method, make in zip(learning.PRESETS, (beside_published, everything), strict=True):
        results = study.run(make(study))
        runs, published = timed(results["runs"]), method == "rl4ls-published"
        own = learning.slow_study(study) if published else study
        weighed = study.run(supplier_rules(own))["runs"]
        if published:  # a material's test is the same in both experiments
            weighed = weighed[weighed["material"].isin(runs["material"])]
            weighed = pd.concat([weighed, runs[runs["method"] == method]])
        made = _cost_claims(method, runs, weighed) + _time_claims(method, runs, results["curve"])
        note = learning.published_note(study) * published
        found += [replace(claim, ours=claim.ours + note) for claim in made]
    return found + _ga_claims(runs)


def _cost_claims(method: str, runs: pd.DataFrame, weighed: pd.DataFrame) -> list[Claim]:
    """`weighed` has the baselines under the lead-time rule, on the materials of `runs`."""
    count = runs["material"].nunique()

    def twice(claim: str, paper: str, ours: str, verdicts: list[str], rule: str) -> Claim:
        verdict, readings = both_rules(*verdicts)
        rule, caveat = f"{rule} {BOTH_RULES}", small_sample(runs, weighed)
        return Claim(claim, paper, ours, verdict, rule, method, CHAPTER, caveat, readings)

    savings = ratio(runs, method, "ibfa").saving, ratio(weighed, method, "ibfa, lead-time").saving
    usual, rival, gap = against(runs, method, BASELINES)
    fair, fair_rival, fair_gap = against(weighed, method, WEIGHED)
    others = [method, *(name for name in BASELINES if name != "ga")]
    parts = {name: share(runs, name, "ordering", "holding") for name in others}
    return [
        twice(
            SAVES,
            "44% (abstract)",
            f"a saving of {savings[0]:.0%} on {count} material{'s' * (count > 1)}; with the "
            f"lead-time rule, {savings[1]:.0%}",
            [or_partly(between(x, low=0.44), x.low > 0) for x in savings],
            "Reproduced if the saving is clearly above 44%; partly if it is clearly less, but "
            "above zero.",
        ),
        twice(
            CHEAPEST,
            "Fig. 2b",
            f"{gap:.2f} times the cost of the best baseline, {rival}; with the lead-time rule, "
            f"{fair_gap:.2f} times that of {fair_rival.partition(',')[0]}",
            [usual, fair],
            CHEAPER,
        ),
        Claim(
            "Ordering and holding are almost 80% of cost, for all but GA",
            "Fig. 2b",
            "; ".join(f"{name} {part:.0%}" for name, part in parts.items()),
            in_every_case(between(part, 0.75, 0.85) for part in parts.values()),
            "Reproduced if all four are clearly within 75–85%; partly if one is and another isn't.",
            method,
            CHAPTER,
            small_sample(runs),
        ),
    ]


def _time_claims(method: str, runs: pd.DataFrame, curve: pd.DataFrame) -> list[Claim]:
    deciding, overall = (ratio(runs, "ibfa", method, x) for x in ("paper_seconds", "all_seconds"))
    progress = curve[curve["method"] == "ibfa"].groupby("episodes")["validation_cost"].sum()
    needed = progress.index[progress <= 1.01 * progress.min()][0] / progress.index[-1]

    def times(speed: Estimate) -> str:
        form = ",.0f" if speed.low >= 10 else ".2f" if speed.low >= 0.05 else ".3f"
        return f"IBFA takes {speed:{form}} times as long"

    names = [method if name == "rl4ls" else name for name in PAPER_SECONDS]
    order = runs.groupby("method")["paper_seconds"].mean()[names].sort_values().index
    in_order = cheaper([ratio(runs, a, b, "paper_seconds") for a, b in pairwise(names)])
    split = cheaper([ratio(runs, a, b, "paper_seconds") for a in names[:3] for b in SEARCHES])
    faster = between(deciding, low=1)
    rows = [
        (
            FASTER,
            "2.39 s against 542 s (Table 2)",
            f"{times(deciding)}, but comes within 1% of its best cost after {needed:.0%} of the "
            "budget that we gave it",
            PARTLY if faster == REPRODUCED else faster,
            "Partly if RL4LS is clearly faster. The factor can't be reproduced: it follows from "
            "IBFA's budget, which the paper doesn't give.",
        ),
        (
            "RL4LS runs 226 times faster than IBFA (its training counted)",
            "2.39 s against 542 s (Table 2), after 1.4 hours of training",
            times(overall),
            PARTLY if overall.low > 1 else between(overall, low=1),
            "Partly if RL4LS is clearly faster.",
        ),
        (
            "The order of running times, fastest first",
            f"{', '.join(PAPER_SECONDS)} (Table 2)",
            ", ".join(order),
            or_partly(in_order, split == REPRODUCED),
            "Reproduced if each is clearly faster than the next; partly if one is clearly not, but "
            "GA and IBFA are the slowest.",
        ),
    ]
    return [Claim(*row, method, CHAPTER, small_sample(runs)) for row in rows]


def _ga_claims(runs: pd.DataFrame) -> list[Claim]:
    short = {name: share(runs, name, "shortage") for name in PAPER_SECONDS}
    own = short.pop("ga")
    most = max(short, key=lambda name: short[name].value)
    contrast = all_of([between(own, low=0.5), *(between(x, high=0.5) for x in short.values())])
    spent = {name: ratio(runs, "ga", name, "ordering") for name in short}
    least = max(spent, key=lambda name: spent[name].value)
    rows = [
        (
            "GA's cost, unlike the others', is mostly shortage",
            "Fig. 2b",
            f"shortage is {own:.0%} of GA's cost, and {short[most]:.0%} of that of {most}",
            contrast,
            "Reproduced if shortage is clearly over half of GA's cost, and under half of each "
            "other method's. The paper's point is the contrast.",
        ),
        (
            "GA orders much less than the others",
            "§5.2 (1)",
            f"its ordering cost is {spent[least]:.2f} times the lowest other, that of {least}",
            all_of(between(x, high=0.9) for x in spent.values()),
            "Reproduced if its ordering cost is clearly a tenth below each other method's.",
        ),
    ]
    return [Claim(*row, "ga", CHAPTER, small_sample(runs)) for row in rows]
