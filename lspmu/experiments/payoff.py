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
COMBINATIONS = list(product(*FACTORS.values()))
METHODS = ("ss", "dual", "lookahead", "rl4ls", "pathwise", "general", "general-tuned")
MEAN_DEMAND, MEAN_LEAD_TIMES = 50, (2, 3, 4)  # the quickest supplier has the highest price
HISTORY, TEST_PERIODS = 60, 240  # a long test, since the savings are small beside a year's noise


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


def leads(runs: pd.DataFrame, method: str, rival: str) -> dict[tuple[str, float], Estimate]:
    """What `method` saves on `rival` at each level of each factor."""
    return {
        (factor, level): ratio(runs[runs[factor] == level], method, rival).saving
        for factor, levels in FACTORS.items()
        for level in levels
    }
