"""When does learning pay? Each method's saving on `ss`, as three features of a material vary.

The experiment is factorial: the materials go through every combination of the FACTORS' levels. So
each level of one factor is met by a third of the materials, with an even mix of the other two.
"""

from dataclasses import replace
from itertools import product
from math import ceil

import numpy as np
import pandas as pd
import torch

from lspmu.evaluation.statistics import Estimate, ratio
from lspmu.experiments import learning
from lspmu.model.history import Dataset
from lspmu.runs.jobs import Job
from lspmu.runs.study import Study

FACTORS = {
    "spread": (0, 1, 2),  # a lead time is its supplier's mean, plus or minus this many periods
    "shelf_life": (5, 7, 10),
    "noise": (0.1, 0.4, 0.8),  # the standard deviation of demand, over its mean
}
LEVEL_NAMES = {
    "spread": ("fixed lead times", "lead times of ±1", "lead times of ±2"),
    "shelf_life": ("a short shelf life", "a middling shelf life", "a long shelf life"),
    "noise": ("steady demand", "moderately noisy demand", "very noisy demand"),
}
COMBINATIONS = list(product(*FACTORS.values()))
LEARNERS = ("rl4ls", "pathwise", "general", "general-tuned")
METHODS = ("ss", "dual", "lookahead", *LEARNERS)
MEAN_DEMAND, MEAN_LEAD_TIMES = 50, (2, 3, 4)  # the quickest supplier has the highest price
HISTORY, TEST_PERIODS = 60, 240  # a long test, since the savings are small beside a year's noise
WORTH_HAVING = 0.03  # our line for a saving that repays the trouble of training a network


def design(study: Study) -> pd.DataFrame:
    """A row of levels for each material: all the COMBINATIONS, up to three times over."""
    repeats = min(3, ceil(study.materials / len(COMBINATIONS)))
    levels = pd.DataFrame(COMBINATIONS * repeats, columns=list(FACTORS))
    return levels.set_axis([f"M{m + 1}" for m in levels.index])


def dataset(study: Study) -> Dataset:
    """Materials with the costs of `synthetic`, ample room, and the levels of the `design`."""
    levels, periods = design(study), HISTORY + TEST_PERIODS
    data = study.dataset("synthetic", materials=len(levels), suppliers=3, periods=periods)
    spread = torch.tensor(levels["spread"].tolist())[:, None]
    problem = replace(
        data.problem,
        shelf_life=torch.tensor(levels["shelf_life"].tolist()),
        capacity=data.problem.capacity * torch.inf,
        unit_cost=data.problem.unit_cost.sort(descending=True).values,
        min_lead_time=torch.tensor(MEAN_LEAD_TIMES) - spread,
        max_lead_time=torch.tensor(MEAN_LEAD_TIMES) + spread,
    )
    shape, rng = levels[["noise"]].to_numpy() ** -2, np.random.default_rng(study.seed)
    demand = rng.gamma(shape, MEAN_DEMAND / shape, data.demand.shape).round()
    source = f"factorial, seed {study.seed}"
    return replace(data, problem=problem, demand=torch.from_numpy(demand), source=source)


def factorial(study: Study) -> list[Job]:
    """The METHODS in the long run, where no empty start hides the differences between them."""
    study = learning.slow_study(study)
    protocol = {"long_run": True, "test_periods": TEST_PERIODS, "draws": 1}
    return study.trials(dataset(study), METHODS, episodes=study.short_budget, protocol=protocol)


def runs(study: Study) -> pd.DataFrame:
    """The runs of `factorial`, with each material's level of each factor."""
    levels = design(learning.slow_study(study))
    return study.run(factorial(study))["runs"].join(levels, on="material")


def leads(runs: pd.DataFrame, method: str, rival: str) -> dict[str, Estimate]:
    """What `method` saves on `rival` at each level of each factor, by the level's name."""
    return {
        name: ratio(runs[runs[factor] == level], method, rival).saving
        for factor, levels in FACTORS.items()
        for level, name in zip(levels, LEVEL_NAMES[factor], strict=True)
    }


def finding(runs: pd.DataFrame) -> str:
    """Where a simple rule is enough: where no learner's interval reaches a gain WORTH_HAVING."""
    found = [leads(runs, learner, "dual") for learner in LEARNERS]
    small = [level for level in found[0] if all(x[level].high < WORTH_HAVING for x in found)]
    if not small:
        return f"At every level of each factor, a learner may save {WORTH_HAVING:.0%} on `dual`."
    where = " or ".join(filter(None, [", ".join(small[:-1]), small[-1]]))
    return (
        f"A simple rule is enough with {where}: there every learner saves clearly less than "
        f"{WORTH_HAVING:.0%} on `dual`."
    )
