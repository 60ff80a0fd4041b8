"""Chapter 7's experiment: what RL4LS does when shortage is costly, or disposal is (Fig. 4)."""

from dataclasses import replace
from typing import Any

import pandas as pd
import torch
from torch.nn.functional import pad

from lspmu.evaluation.protocol import Tables, costs, diary, split
from lspmu.evaluation.statistics import Estimate, ratio, resample
from lspmu.evaluation.verdicts import Claim, between, in_every_case, or_partly, small_sample
from lspmu.model.history import Dataset
from lspmu.model.simulator import Observation, Order, simulate
from lspmu.policies.fitting import fit
from lspmu.runs.jobs import Job
from lspmu.runs.study import Study

# The factors on the shortage cost and on the disposal cost.
CASES = {"shortage is dear": (5, 0.1), "disposal is dear": (0.25, 20)}
EXTRAS = (0.0, 0.5, 1.0, 2.0)  # periods of demand that the probe adds to the goods in transit


def both_cases(study: Study) -> list[Job]:
    """The same materials under each of the CASES, so that only those two costs differ."""
    jobs, data = [], study.claims_dataset(study.sample)
    for case, (shortage, disposal) in CASES.items():
        own = data.rescaled(shortage_cost=shortage, disposal_cost=disposal)
        jobs += study.trials(own, ["rl4ls"], episodes=study.half_budget, work=watched, case=case)
    return jobs


def watched(
    data: Dataset,
    method: str,
    seed: int,
    episodes: int,
    changes: dict[str, Any],
    protocol: dict[str, Any],
) -> Tables:
    """Train and test, keep one episode's `diary`, and `probe` each decision.

    The probe asks what the agent would have ordered had last period's order been larger, and still
    on its way. Orders are in periods of demand.
    """
    task, test = split(data, **protocol)
    problem, usual = task.problem, task.history.demand[:, -12:].mean(1).clamp(min=1e-9)
    policy = fit(method, task, seed, episodes, **changes).policy
    last_order = pad(problem.newest, (0, 0, -1, 1)) * usual[:, None, None]
    answers = []

    def probed(seen: Observation) -> Order:
        if seen.period > 0:
            others = (replace(seen, in_transit=seen.in_transit + x * last_order) for x in EXTRAS)
            answers.append(torch.stack([policy(other)[1].mean(1) / usual for other in others], 1))
        return policy(seen)

    outcome = simulate(problem, test, probed)
    settled = outcome.on_hand[:, 2:-2]  # without the empty start and the last two periods
    stock, ordered = settled.mean((1, 2)), outcome.quantity.mean((1, 2))
    runs = costs(problem, outcome).assign(
        stock=(stock / usual).numpy(),
        fullness=(stock / problem.capacity.clamp(min=1e-9)).numpy(),
        ordered=(ordered / usual).numpy(),
    )
    index = pd.MultiIndex.from_product([problem.materials, EXTRAS], names=["material", "extra"])
    probe = pd.DataFrame({"order": torch.stack(answers).mean(0).flatten()}, index).reset_index()
    tables = {"runs": runs, "probe": probe, "diary": diary(problem, outcome)}
    return {name: table.assign(seed=seed) for name, table in tables.items()}


def claims(study: Study) -> list[Claim]:
    """The three behaviours of §5.2 (4)."""
    results = study.run(both_cases(study))
    runs, (first, second) = results["runs"], CASES
    full = Estimate.of(resample(runs, first, "fullness", "case") / runs["material"].nunique())
    stock, ordered = (ratio(runs, second, first, x, "case") for x in ("stock", "ordered"))
    response = ratio(results["probe"], 1.0, 0.0, "order", "extra").saving
    rows = [
        (
            "Where shortage is costly, stock stays above 80% of capacity",
            "Fig. 4a",
            f"mean stock is {full:.0%} of capacity",
            or_partly(between(full, low=0.8), stock.high < 1),
            "Reproduced if it is clearly above 80%; partly if it is below, but clearly higher than "
            "where disposal is costly.",
        ),
        (
            "Where disposal is costly, orders and stock stay low",
            "Fig. 4b",
            f"stock is {stock:.2f} and orders are {ordered:.2f} times what they are where "
            "shortage is costly",
            in_every_case(between(x, high=1) for x in (stock, ordered)),
            "Reproduced if both are clearly below 1; partly if one is and the other clearly isn't.",
        ),
        (
            "The agent orders less when goods are in transit",
            "§5.2 (4)",
            f"adding a period's demand to the goods in transit cuts the order by {response:.0%}",
            between(response, low=0),
            "Reproduced if the cut is clearly above zero.",
        ),
    ]
    return [Claim(*row, "rl4ls", "07_case_study", small_sample(runs)) for row in rows]
