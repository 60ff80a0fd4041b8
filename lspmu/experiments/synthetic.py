"""Chapter 8's experiments: sizes, special cases and horizons (Figs. 5 to 7), and §4.3's bound."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from time import thread_time
from typing import Any

import numpy as np
import pandas as pd
import torch

from lspmu.datasets.builtin import PATTERNS, builtin
from lspmu.evaluation.protocol import TEST_PERIODS, Tables, costs, split
from lspmu.evaluation.statistics import Estimate, ratio, resample, share
from lspmu.evaluation.verdicts import (
    BOTH_RULES,
    CHEAPER,
    REPRODUCED,
    UNTESTABLE,
    Claim,
    all_of,
    between,
    both_rules,
    cheaper,
    in_every_case,
    in_most_cases,
    or_partly,
    small_sample,
)
from lspmu.experiments.comparison import BASELINES, SEARCHES, WEIGHED, against, timed
from lspmu.model.history import Dataset
from lspmu.model.simulator import COST_KINDS, Trusted, simulate
from lspmu.model.task import Task, generator
from lspmu.policies.fitting import fit
from lspmu.runs.jobs import Job
from lspmu.runs.probes import probed
from lspmu.runs.study import Study, Variants

CHAPTER = "08_synthetic_results"
LEARNERS = ("rl4ls", "ql4ls", "pg4ls")  # the paper's three methods that learn a policy
METHODS = ("rl4ls", "ss", *BASELINES)
HORIZONS = {"paper": (50, 100, 150, 200, 250, 300), "quick": (15, 30)}
CASES = {"zero lead time": "synthetic-zero-lead-time", "constant demand": "synthetic-constant"}


def budget(study: Study, long: bool = False) -> int:
    """Every method's `episodes`: the short budget; a quarter if `long`, and in `quick`."""
    return max(1, study.short_budget // (4 if long or study.profile == "quick" else 1))


def ladder(study: Study) -> list[int]:
    """The sizes n of the n × n problems: 5, 10, 20 and 30, or less if the study is smaller."""
    return sorted({max(2, round(min(30, study.materials) * k / 6)) for k in (1, 2, 4, 6)})


def sizes(study: Study, methods: Variants = METHODS) -> list[Job]:
    """Fig. 5: every method at each size, on the study's data if that is of the synthetic family."""
    name = study.data if study.data in PATTERNS else "synthetic"
    return _squares(study, name, ladder(study), methods)


def special_cases(study: Study, methods: Variants = METHODS) -> list[Job]:
    """Fig. 6: zero lead time and constant demand, at all sizes but the largest."""
    some = ladder(study)[:-1] or ladder(study)
    return [x for case in CASES for x in _squares(study, CASES[case], some, methods, case=case)]


def _squares(
    study: Study, name: str, counts: list[int], methods: Variants, **tags: Any
) -> list[Job]:
    """Materials don't interact, so a problem too small for a verdict gets more of the same kind."""
    jobs = []
    for n in counts:
        data = study.dataset(name, materials=max(n, study.sample), suppliers=n)
        jobs += study.trials(data, methods, episodes=budget(study), size=n, **tags)
    return jobs


def horizons(study: Study, methods: Variants = METHODS) -> list[Job]:
    """Fig. 7: every method over ever longer tests after the same history, with 10 suppliers."""
    lengths, n = HORIZONS[study.profile], min(10, study.materials)
    periods = study.periods - TEST_PERIODS + lengths[-1]
    data = study.dataset("synthetic", materials=study.sample, suppliers=n, periods=periods)
    protocol = {"test_periods": lengths[-1]}
    jobs = study.trials(data, methods, episodes=budget(study, long=True), protocol=protocol)
    return [
        replace(job, work=over_horizons, params={**job.params, "lengths": lengths}) for job in jobs
    ]


def supplier_rules(study: Study) -> list[Job]:
    """Figs. 5, 6b and 7 with the lead-time rule. With zero lead time the two rules are the same."""
    constant = [x for x in special_cases(study, WEIGHED) if x.tags["case"] == "constant demand"]
    return horizons(study, WEIGHED) + sizes(study, WEIGHED) + constant


@probed(lengths=[3, 6])
def over_horizons(
    data: Dataset,
    method: str,
    seed: int,
    episodes: int,
    changes: dict[str, Any],
    protocol: dict[str, Any],
    lengths: list[int],
) -> Tables:
    """As `trial`, for each `horizon`. A plan is searched for anew; a policy is trained once."""
    start, runs = len(data.periods) - protocol["test_periods"], []
    for length in sorted(lengths, reverse=True):
        task, test = split(data.before(start + length), length, protocol["draws"], protocol["seed"])
        if method in SEARCHES or length == max(lengths):
            began = thread_time()
            policy = fit(method, task, seed, episodes, **changes).policy
            training = thread_time() - began
        began = thread_time()
        table = costs(task.problem, simulate(task.problem, test, Trusted(policy)))
        train, decide = np.array([training, thread_time() - began]) / len(table)
        runs.append(table.assign(train_seconds=train, decide_seconds=decide, horizon=length))
    return {"runs": pd.concat(runs, ignore_index=True).assign(seed=seed)}


def complexity(study: Study) -> list[Job]:
    """Algorithm 1's time as T, L and |S| each grow from 6."""
    values = [6, 24, 96, 384] if study.profile == "paper" else [6, 24, 96]
    return [Job(decision_times, None, {"values": values, "repeats": 3 * len(values) - 3})]


@probed(timing=True)
def decision_times(_: None, values: list[int], repeats: int) -> Tables:
    """CPU `seconds` for 256 episodes of the published networks; their weights don't affect it."""
    cases, rows = {}, []
    for axis, value in product("TLS", values):
        size = dict.fromkeys("TLS", values[0]) | {axis: value}
        data = builtin("synthetic", 1, size["S"])
        data = replace(data, problem=replace(data.problem, shelf_life=torch.tensor([size["L"]])))
        policy = fit("rl4ls-published", Task(data), 0, 1, updates_per_episode=0, memory=512).policy
        episodes = Task(data, size["T"]).episodes(256, generator(0)).to(torch.float64)
        cases[axis, value] = data.problem, episodes, Trusted(policy)
    # Taking turns spreads a busy spell of the machine over all the sizes.
    for repeat, case in product(range(repeats), cases):
        began = thread_time()
        simulate(*cases[case])
        rows.append((*case, repeat, thread_time() - began))
    return {"times": pd.DataFrame(rows, columns=["axis", "value", "repeat", "seconds"])}


def exponents(times: pd.DataFrame) -> dict[str, Estimate]:
    """For T, L and S, the k in time ∝ size^k between the two largest sizes, from median times."""
    found, rng = {}, np.random.default_rng(0)
    for axis, own in times.groupby("axis", sort=False):
        last = own.pivot_table("seconds", "value", "repeat").iloc[-2:]
        low, high = (
            np.median([row, *rng.choice(row, (1000, len(row)))], axis=1) for row in last.to_numpy()
        )
        found[str(axis)] = Estimate.of(np.log(high / low) / np.log(last.index[1] / last.index[0]))
    return found


def both_ways(study: Study, experiment: Callable[..., list[Job]]) -> pd.DataFrame:
    """The runs of an experiment above, and of its baselines with the lead-time rule, if any."""
    wanted = {job.key for job in supplier_rules(study)}
    weighed = [job for job in experiment(study, WEIGHED) if job.key in wanted]
    return study.run(experiment(study) + weighed)["runs"]


def claims(study: Study) -> list[Claim]:
    """§5.2 (5), Appendix C and the complexity of §4.3."""
    runs, special, long = (timed(both_ways(study, x)) for x in (sizes, special_cases, horizons))
    instant, constant = (special[special["case"] == case] for case in CASES)
    return [
        _complexity_claim(study.run(complexity(study))["times"]),
        _cheapest("in most synthetic cases", "Fig. 5a", runs, "size", in_most_cases),
        *_ga_claims(runs),
        _searches_are_slower("Fig. 5b", runs, "size"),
        _fastest_claim(runs),
        _cheapest("with zero lead time", "Fig. 6a", instant, "size", in_every_case),
        _lead_time_claim(runs, instant),
        _cheapest("in most cases with constant demand", "Fig. 6b", constant, "size", in_most_cases),
        _cheapest("as the horizon grows", "Appendix C", long, "horizon", in_every_case),
        *_horizon_claims(long),
        _searches_are_slower("Fig. 7b", long, "horizon"),
    ]


def _cells(runs: pd.DataFrame, by: str) -> list[pd.DataFrame]:
    """The runs at each size or horizon, from the smallest."""
    return [own for _, own in runs.groupby(by)]


def _cheapest(
    where: str, paper: str, runs: pd.DataFrame, by: str, combine: Callable[[Iterable[str]], str]
) -> Claim:
    cells = _cells(runs, by)

    def reading(rivals: Iterable[str]) -> tuple[str, str]:
        verdicts, _, gaps = zip(*(against(x, "rl4ls", rivals) for x in cells), strict=True)
        return combine(verdicts), (
            f"clearly cheapest at {verdicts.count(REPRODUCED)} of {len(cells)} {by}s, and at the "
            f"largest {gaps[-1]:.2f} times the best baseline's cost"
        )

    how_many = f"over half the {by}s" if combine is in_most_cases else f"every {by}"
    rule, readings = f"{CHEAPER} That must hold at {how_many}.", ""
    verdict, ours = reading(BASELINES)
    if runs["method"].isin(WEIGHED).any():
        fair, second = reading(WEIGHED)
        verdict, readings = both_rules(verdict, fair)
        ours, rule = f"{ours}; with the lead-time rule, {second}", f"{rule} {BOTH_RULES}"
    claim, caveat = f"RL4LS is cheapest {where}", small_sample(*cells)
    return Claim(claim, paper, ours, verdict, rule, "rl4ls", CHAPTER, caveat, readings)


def _ga_claims(runs: pd.DataFrame) -> list[Claim]:
    ranks = runs.pivot_table("total", "method", "size").loc[["rl4ls", *BASELINES]].rank().loc["ga"]
    small, large = _cells(runs[runs["size"] < 20], "size"), _cells(runs, "size")[-1]
    second = [
        all_of([against(x, "rl4ls", ["ga"])[0], against(x, "ga", BASELINES)[0]]) for x in small
    ]
    gaps = {name: ratio(large, "ga", name) for name in LEARNERS}
    rows = [
        (
            "GA is second best below 20 × 20",
            "Fig. 5a",
            f"among the five methods it ranks {', '.join(f'{x:.0f}' for x in ranks)}, at sizes "
            + ", ".join(map(str, ranks.index)),
            in_every_case(second),
            "Reproduced if it is clearly second at every size below 20; partly if at some only.",
        ),
        (
            "GA is worse than the learners on large problems",
            "Fig. 5a",
            f"at size {ranks.index[-1]}, its cost over theirs is "
            + "; ".join(f"{x:.2f} for {name}" for name, x in gaps.items()),
            in_every_case(between(x, low=1) for x in gaps.values()),
            "Reproduced if it is clearly costlier than all three at the largest size; partly if "
            "it is clearly cheaper than one and costlier than another.",
        ),
    ]
    caveat = small_sample(*small, large)
    return [Claim(*row, "ga", CHAPTER, caveat) for row in rows]


def _searches_are_slower(paper: str, runs: pd.DataFrame, by: str) -> Claim:
    cells = _cells(runs, by)
    gaps = [[ratio(x, a, b, "paper_seconds") for a in SEARCHES for b in LEARNERS] for x in cells]
    with_training = [ratio(cells[-1], x, "rl4ls", "all_seconds").value for x in SEARCHES]
    return Claim(
        f"The learners run faster than GA and IBFA at every {by}",
        paper,
        f"at the largest {by}, a search takes at least {min(gaps[-1]):,.0f} times as long as a "
        f"learner; with training counted, at least {min(with_training):.2f} times as long as rl4ls",
        in_every_case(all_of(between(x, low=1) for x in own) for own in gaps),
        f"Reproduced if all three are clearly faster than both at every {by}. As in the paper, a "
        "search is counted and training is not.",
        "rl4ls",
        CHAPTER,
        small_sample(*cells),
    )


def _fastest_claim(runs: pd.DataFrame) -> Claim:
    cells = _cells(runs, "size")
    found = [against(x, "ql4ls", ["rl4ls", *BASELINES], "paper_seconds") for x in cells]
    verdicts, rivals, gaps = zip(*found, strict=True)
    return Claim(
        "QL4LS runs fastest on synthetic data",
        "Fig. 5b",
        f"clearly fastest at {verdicts.count(REPRODUCED)} of {len(cells)} sizes; at the largest, "
        f"it takes {gaps[-1]:.2f} times as long as {rivals[-1]}",
        in_every_case(verdicts),
        "Reproduced if it is clearly the fastest of the five at every size; partly if it is at one "
        "and clearly isn't at another.",
        "ql4ls",
        CHAPTER,
        small_sample(*cells),
    )


def _lead_time_claim(runs: pd.DataFrame, instant: pd.DataFrame) -> Claim:
    size = instant["size"].max()
    both = pd.concat([runs.assign(case="usual"), instant.assign(case="instant")])
    both = both[(both["size"] == size) & (both["method"] == "rl4ls")]
    gap = ratio(both, "instant", "usual", by="case")
    return Claim(
        "Zero lead time lowers RL4LS's cost",
        "Fig. 6a",
        f"{gap:.2f} times its cost with lead times, at size {size}",
        cheaper([gap]),
        "Reproduced if the ratio is clearly below 1.",
        "rl4ls",
        CHAPTER,
        small_sample(both),
    )


def _horizon_claims(runs: pd.DataFrame) -> list[Claim]:
    own = runs[runs["method"] == "rl4ls"]
    lengths = sorted(own["horizon"].unique())
    first, last = lengths[0], lengths[-1]
    growth = {kind: ratio(own, last, first, kind, by="horizon") for kind in COST_KINDS}
    slowest = min(growth, key=lambda kind: growth[kind].value)
    parts = {t: share(own, t, "ordering", by="horizon") for t in lengths}
    seconds = resample(own, last, "decide_seconds", by="horizon")[0]
    rows = [
        (
            "Every kind of cost grows with the horizon",
            "Fig. 7a",
            f"from T = {first} to {last}, {slowest} grows least, by a factor of "
            f"{growth[slowest]:.1f}",
            in_every_case(between(x, low=1) for x in growth.values()),
            "Reproduced if all four are clearly higher at the last horizon than at the first.",
        ),
        (
            "Ordering is 75–85% of RL4LS's cost as T grows",
            "Fig. 7a",
            "; ".join(f"{parts[t]:.0%} at T = {t}" for t in (first, last)),
            in_every_case(between(part, 0.75, 0.85) for part in parts.values()),
            "Reproduced if it is clearly within 75–85% at every horizon; partly if it is at one "
            "and clearly isn't at another.",
        ),
        (
            "RL4LS runs in 3.8 seconds at T = 300",
            "Fig. 7b",
            f"{seconds:.2f} CPU seconds at T = {last}, for {own['material'].nunique()} materials "
            "and all their test episodes",
            UNTESTABLE,
            "The paper's code for P-DQN and its hardware are not available.",
        ),
    ]
    return [Claim(*row, "rl4ls", CHAPTER, small_sample(own)) for row in rows]


def _complexity_claim(times: pd.DataFrame) -> Claim:
    slopes = exponents(times)
    linear = all_of(between(x, high=1.15) for x in slopes.values())
    return Claim(
        "RL4LS decides in O(T(L + |S|)) time",
        "§4.3",
        "time grows as a power of each size, with exponent "
        + "; ".join(f"{x:.2f} in {k}" for k, x in slopes.items()),
        or_partly(linear, all(x.high < 1.5 for x in slopes.values())),
        "Reproduced if every exponent is clearly below 1.15; partly if one is above, but all are "
        "clearly below 1.5.",
        "rl4ls-published",
        CHAPTER,
    )
