"""Chapter 6's experiments: forecasts, states and actions (Fig. 3, Tables 3 and 4)."""

from typing import Any

import pandas as pd
import torch

from lspmu.evaluation.protocol import TEST_PERIODS, Tables
from lspmu.evaluation.statistics import ratio
from lspmu.evaluation.verdicts import (
    BOTH_RULES,
    CHEAPER,
    UNTESTABLE,
    Claim,
    all_of,
    between,
    both_rules,
    small_sample,
)
from lspmu.experiments.comparison import LEAD_TIME, against
from lspmu.model.history import Dataset
from lspmu.model.task import Task, generator
from lspmu.policies.forecasts import FORECASTS, watch
from lspmu.policies.registry import configure
from lspmu.policies.scaling import View
from lspmu.policies.states import State
from lspmu.runs.jobs import Job
from lspmu.runs.study import Study

CHAPTER = "06_ablations"
ACTIONS = {"A1": "rl4ls", "A2": "pg4ls", "A3": "ql4ls"}  # each action comes with its learner
GROUPS = (
    ("S1 + A1", "S1 + A2", "S2 + A1", "S2 + A2"),
    ("S1 + A1", "S1 + A3", "S3 + A1", "S3 + A3"),
)
# The paper's names for the eight variants, such as RL4LS-L-D for an LSTM on demand.
VARIANTS = {
    target: {kind: f"RL4LS-{kind[0].upper()}-{target[0].upper()}" for kind in FORECASTS}
    for target in ("demand", "lead_time")
}


def forecasts(study: Study) -> list[Job]:
    """`rl4ls` with one of its two forecasts changed, on the sample."""
    variants = {
        label: ("rl4ls", {f"{target}_forecast": kind})
        for target, labels in VARIANTS.items()
        for kind, label in labels.items()
    }
    return study.trials(study.claims_dataset(study.sample), variants, episodes=study.half_budget)


def accuracy(study: Study) -> list[Job]:
    """The forecasters on their own, on the same materials."""
    data = study.claims_dataset(study.sample)
    common = {"episodes": study.half_budget, "draws": study.draws}
    seeds = range(study.seed, study.seed + study.seeds)
    return [
        Job(forecast_errors, data, common | {"kind": k, "seed": s})
        for k in FORECASTS
        for s in seeds
    ]


def forecast_errors(data: Dataset, kind: str, seed: int, episodes: int, draws: int) -> Tables:
    """Root mean square `error` one period ahead on the test periods, as `rl4ls` would forecast.

    Demand is in periods of recent demand and lead time in periods. "none" is scored as the mean.
    """
    settings = configure("rl4ls", episodes, demand_forecast=kind, lead_time_forecast=kind)
    start = len(data.periods) - TEST_PERIODS
    data = View.of(data.before(start), settings.shortlist).dataset(data)
    task, test, rows = Task(data.before(start)), data.scenarios(start, draws), []
    for forecaster in State.fit(task, settings, generator(seed)).forecasters:
        guess = forecaster.mean[:, None, :, None]
        if kind != "none":
            guess = torch.stack([forecaster(seen) for seen in watch(task, test)], 1)
        error = (guess - forecaster.actual(test)).square().mean((1, 2, 3)).sqrt()
        row = {"material": data.problem.materials, "error": error.numpy(), "seed": seed}
        rows.append(pd.DataFrame(row | {"method": VARIANTS[forecaster.target][kind]}))
    return {"errors": pd.concat(rows, ignore_index=True)}


def combinations(study: Study) -> list[Job]:
    """Both groups on the sample, and A2 and A3 once more with the rule that weighs lead time."""
    variants: dict[str, tuple[str, dict[str, Any]]] = {}
    for label in GROUPS[0] + GROUPS[1]:
        state, action = label.split(" + ")
        variants[label] = ACTIONS[action], {"state": state}
        if action != "A1":
            variants[f"{label}, lead-time"] = ACTIONS[action], {"state": state} | LEAD_TIME
    return study.trials(study.claims_dataset(study.sample), variants, episodes=study.half_budget)


def claims(study: Study) -> list[Claim]:
    """§5.2 (2) on the forecasts, and §5.2 (3) on states and actions."""
    results = study.run(forecasts(study) + accuracy(study))
    found = _forecast_claims(results["runs"]) + _accuracy_claims(results["errors"])
    runs = study.run(combinations(study))["runs"]
    for group, figure in zip(GROUPS, ("Fig. 3c", "Fig. 3d"), strict=True):
        found += _group_claims(runs, group, figure)
    return found + _time_claims(runs)


def _forecast_claims(runs: pd.DataFrame) -> list[Claim]:
    rows = []
    for claim, figure, target, kind in (
        ("An LSTM is the best forecast of demand", "Fig. 3a", "demand", "lstm"),
        ("Sampling is the best forecast of lead time", "Fig. 3b", "lead_time", "sampling"),
    ):
        verdict, rival, gap = against(runs, VARIANTS[target][kind], VARIANTS[target].values())
        ours = f"{gap:.3f} times the cost of its best rival, {rival}"
        rows.append((claim, figure, ours, verdict, CHEAPER))
    slower = {
        (label, labels["none"]): ratio(runs, label, labels["none"], "decide_seconds")
        for labels in VARIANTS.values()
        for label in labels.values()
        if label != labels["none"]
    }
    slowest = max(slower, key=lambda pair: slower[pair].value)
    rows.append(
        (
            "No forecast adds much running time",
            "1.98 s to 2.74 s, all under 3 s (Table 3)",
            f"at worst, {slowest[0]} takes {slower[slowest]:.2f} times as long as {slowest[1]}",
            all_of(between(x, high=1.5) for x in slower.values()),
            "Reproduced if each forecast clearly adds less than half to the time with none, as 3 s "
            "would to 1.98 s. Seconds themselves depend on the hardware.",
        )
    )
    return [Claim(*row, "rl4ls", CHAPTER, small_sample(runs)) for row in rows]


def _accuracy_claims(errors: pd.DataFrame) -> list[Claim]:
    demand, lead = VARIANTS["demand"], VARIANTS["lead_time"]
    verdict, rival, gap = against(errors, demand["lstm"], demand.values(), "error")
    lstm, arima = (ratio(errors, lead[x], lead["none"], "error") for x in ("lstm", "arima"))
    rows = [
        (
            "An LSTM predicts demand most accurately",
            "§5.2 (2)",
            f"{gap:.2f} times the error of the best other forecast, that of {rival}",
            verdict,
            "Reproduced if its error is clearly the least; not reproduced if another's is less.",
        ),
        (
            "LSTM and ARIMA can't predict lead times",
            "§5.2 (2)",
            f"their errors are {lstm:.2f} and {arima:.2f} times that of the mean",
            UNTESTABLE,
            "It is a claim about the paper's private lead times. Our built-in ones are drawn "
            "independently, so nothing could predict them.",
        ),
    ]
    return [Claim(*row, "", CHAPTER, small_sample(errors)) for row in rows]


def _group_claims(runs: pd.DataFrame, group: tuple[str, ...], figure: str) -> list[Claim]:
    """`group` runs from RL4LS's own pair to the rival's. Each claim is read under both rules."""
    runs = runs.assign(stocking=runs["ordering"] + runs["holding"])
    weighed = tuple(x if x.endswith("A1") else f"{x}, lead-time" for x in group)
    rival = ACTIONS[group[-1][-2:]].upper()

    def least(labels: tuple[str, ...], column: str) -> tuple[str, str]:
        verdict, best, gap = against(runs, labels[0], labels, column)
        return verdict, f"{gap:.3f} times that of {best.partition(',')[0]}"

    def dearest(labels: tuple[str, ...]) -> tuple[str, str]:
        gaps = {x: ratio(runs, labels[-1], x) for x in labels[:-1]}
        worst = min(gaps, key=lambda x: gaps[x].value)
        verdict = all_of(between(x, low=1) for x in gaps.values())
        return verdict, f"{gaps[worst]:.3f} times that of {worst.partition(',')[0]}"

    contests = [
        (
            f"RL4LS's state and action beat any mix with {rival}'s",
            "its cost",
            [least(x, "total") for x in (group, weighed)],
            CHEAPER,
        ),
        (
            f"{group[-1]}, which is {rival}, is the costliest of its group",
            "its cost",
            [dearest(x) for x in (group, weighed)],
            "Reproduced if it is clearly costlier than the other three.",
        ),
        (
            f"RL4LS pays less for ordering and holding than any mix with {rival}",
            "that cost",
            [least(x, "stocking") for x in (group, weighed)],
            "Reproduced if the sum of the two is clearly the least of the four.",
        ),
    ]
    found = []
    for claim, subject, ((usual, first), (fair, second)), rule in contests:
        ours = f"{subject} is {first}; with the lead-time rule, {second}"
        verdict, readings = both_rules(usual, fair)
        rule, caveat = f"{rule} {BOTH_RULES}", small_sample(runs)
        found.append(Claim(claim, figure, ours, verdict, rule, "rl4ls", CHAPTER, caveat, readings))
    return found


def _time_claims(runs: pd.DataFrame) -> list[Claim]:
    rows = []
    for group, fastest, seconds in zip(GROUPS, ("S1 + A2", "S3 + A3"), (2.24, 1.78), strict=True):
        verdict, rival, gap = against(runs, fastest, group, "decide_seconds")
        ours = f"it takes {gap:.2f} times as long as the fastest of the rest, {rival}"
        rule = "Reproduced if it clearly decides faster than the other three."
        claim = f"{fastest} is the fastest of its group"
        rows.append((claim, f"{seconds} s (Table 4)", ours, verdict, rule))
    return [Claim(*row, "rl4ls", CHAPTER, small_sample(runs)) for row in rows]
