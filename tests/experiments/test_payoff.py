"""The factorial experiment of "When does learning pay?"."""

import pandas as pd
import pytest

from lspmu.experiments import payoff
from lspmu.runs.study import Study


def test_every_level_has_enough_materials_and_an_even_mix_of_the_other_factors():
    levels = payoff.design(Study("paper"))
    assert levels.value_counts().tolist() == [3] * 27


def test_the_data_has_the_levels_that_it_is_said_to_have():
    study = Study("paper")
    data, levels = payoff.dataset(study), payoff.design(study)
    assert list(data.problem.materials) == list(levels.index)
    assert data.problem.shelf_life.tolist() == levels["shelf_life"].tolist()
    waits = data.scenarios().lead_time[..., 0].double()  # [material, period, supplier]
    assert ((waits.amax(1) - waits.amin(1)).T.numpy() == 2 * levels["spread"].to_numpy()).all()
    assert waits.mean((0, 1)).tolist() == pytest.approx([2, 3, 4], abs=0.03)
    assert (data.problem.unit_cost.diff() <= 0).all()
    demand = data.demand.numpy()
    measured = levels.assign(mean=demand.mean(1), sd=demand.std(1)).groupby("noise").mean()
    assert measured["mean"].tolist() == pytest.approx([50] * 3, rel=0.03)
    assert measured["sd"].tolist() == pytest.approx([5, 20, 40], rel=0.03)


def test_a_lead_is_taken_over_the_materials_at_that_level():
    levels = payoff.design(Study()).rename_axis("material").reset_index()
    rule = levels.assign(method="ss", total=100.0)
    runs = pd.concat([rule, rule.assign(method="dual", total=100.0 - 3 * levels["spread"])])
    found = [x.value for x in payoff.leads(runs, "dual", "ss").values()]
    assert found == pytest.approx([0, 0.03, 0.06] + [0.03] * 6)


@pytest.mark.parametrize(
    ("loss", "said"),
    [(-2, "is enough with fixed lead times: there"), (-4, "a learner may save 3%")],
)
def test_the_finding_follows_the_results(loss, said):
    levels = payoff.design(Study("paper")).rename_axis("material").reset_index()
    rule = levels.assign(method="dual", total=100.0)
    learners = [
        rule.assign(method=x, total=100.0 + loss - 9 * levels["spread"]) for x in payoff.LEARNERS
    ]
    assert said in payoff.finding(pd.concat([rule, *learners]))
