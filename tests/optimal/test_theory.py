"""Theorem 1, Appendix A's adversary and Appendix B's shortest path, against hand calculations."""

import math
from dataclasses import replace

import pytest
import torch

from lspmu.datasets.builtin import builtin
from lspmu.errors import InputError
from lspmu.experiments import theory
from lspmu.model.history import Dataset
from lspmu.model.problem import Problem, Scenarios
from lspmu.model.simulator import follow, simulate
from lspmu.optimal import hindsight, shortest_path
from lspmu.optimal.bound import adversary, competitive_bound, one_period_life
from lspmu.optimal.plan import Case
from lspmu.runs.study import Study

COSTS = {"holding_cost": 1, "disposal_cost": 2, "shortage_cost": 10}
FACTOR = torch.tensor([1e6], dtype=torch.float64)


@pytest.mark.parametrize(
    ("terms", "orders", "expected"),
    [
        ({"unit_cost": [2, 4], "fixed_cost": [6, 3]}, [10], (30 + 26) / 3),
        ({"unit_cost": [2, 4], "fixed_cost": [6, 3]}, [10, 0], 10 / 2),
        ({"unit_cost": 11, "fixed_cost": 1}, [10], 1),  # buying is dearer than losing
        ({"unit_cost": 2}, [1], math.inf),  # no fixed cost
        ({"unit_cost": 2}, [0], 5),
        ({"unit_cost": 0, "fixed_cost": 1}, [0], math.inf),  # free goods
        ({"unit_cost": 0, **dict.fromkeys(COSTS, 0)}, [3], 1),
    ],
)
def test_eq_8(terms, orders, expected):
    problem = Problem.build(shelf_life=1, **COSTS | terms)
    quantity = torch.tensor(orders).double()[None, :, None]
    assert competitive_bound(problem, quantity).item() == pytest.approx(expected)


def attacked(quantity, floods=True):
    problem = Problem.build(shelf_life=1, unit_cost=2, fixed_cost=6, **COSTS)
    policy = follow([0] * 3, [quantity] * 3)
    scenarios = adversary(problem, Scenarios.build(problem, [5] * 3), policy, FACTOR, floods)
    outcome = simulate(problem, scenarios, policy)
    ratio = outcome.cost.sum() / hindsight(problem, scenarios).cost
    return ratio.item(), competitive_bound(problem, outcome.quantity).item()


def test_the_bound_is_tight_for_never_ordering():
    assert attacked(0) == pytest.approx((5, 5), rel=1e-5)


def test_the_bound_is_loose_for_any_policy_that_orders():
    # Each period costs 6 + (2 + 1 + 2) * o, while the optimum loses 5e-6 units at 10 each.
    assert attacked(10) == pytest.approx((56 / 5e-5, 56 / 6), rel=1e-5)
    assert attacked(1) == pytest.approx((5, 5), rel=1e-5)  # Appendix A floods it
    assert attacked(1, floods=False) == pytest.approx((11 / 5e-5, 5), rel=1e-5)


def test_the_adversary_reaches_the_bound_against_a_trained_policy():
    table = theory.attack(one_period_life(builtin("shipments", 2, 3)), "pathwise", 0, 300)[
        "attacks"
    ]
    last = table[table["floods"] & (table["factor"] == 1e6)]
    assert len(last) == 2
    assert (last["ratio"] >= 0.999 * last["bound"]).all()


@pytest.mark.parametrize(
    ("terms", "lead_time", "optimum", "found", "cause"),
    [
        (
            {"capacity": 1, "unit_cost": [5, 4], "fixed_cost": [0, 3]},
            [[0, 0], [1, 1], [0, 0]],
            36,
            40,
            "part of a demand is lost",
        ),
        ({"unit_cost": [2, 6]}, [[0, 0], [2, 0], [2, 2]], 24, 30, "a lot arrives early"),
        ({"unit_cost": [2, 6]}, [[0, 0]] * 3, 12, 12, "none"),
    ],
)
def test_appendix_b_misses(terms, lead_time, optimum, found, cause):
    problem = Problem.build(shelf_life=2, **COSTS, **terms)
    scenarios = Scenarios.build(problem, [2, 2, 2], lead_time)
    assert shortest_path.shortest_path(problem, scenarios).cost.item() == found
    demand, waits = scenarios.demand[..., 0], scenarios.lead_time[..., 0]
    row = theory.audit(Dataset(problem, demand, ("1", "2", "3"), lead_time=waits))["audit"].iloc[0]
    assert (row["optimum"], row["found"], row["cause"]) == (pytest.approx(optimum), found, cause)


def test_every_case_of_appendix_b():
    problem = Problem.build(shelf_life=3, capacity=3, unit_cost=2, fixed_cost=5, **COSTS)
    case = Case.of(problem, Scenarios.build(problem, [1, 2, 4]))
    due, vertex = shortest_path.arrivals(case), shortest_path.Vertex

    def arcs(tail):
        return {name: rest for name, *rest in shortest_path.expand(case, tail, due[tail.settled])}

    first = arcs(vertex())
    assert first == {"1": [10, vertex(1)], "2": [7, vertex(1, ((0, 0, 1),), 3)]}
    second = arcs(first["2"][1])
    assert second["3.1"] == [(2 + 1) * 2, vertex(2, ((0, 0, 3),), 1)]
    third = arcs(second["3.1"][1])
    assert third["3.2"] == [(2 + 2) * 1 + 2 * 3 + 5, vertex(3, ((0, 0, 4), (2, 0, 3)), 3)]
    assert (set(second), set(third)) == ({"1", "2", "3.1"}, {"1", "2", "3.2"})


def test_paths_are_feasible_and_merging_changes_no_cost():
    for job in theory.audits(Study()):
        if job.tags["periods"] != 6:
            continue
        problem, scenarios = job.data.problem, job.data.scenarios()
        path, best = shortest_path.shortest_path(problem, scenarios), hindsight(problem, scenarios)
        played = simulate(problem, scenarios, follow(path.supplier, path.quantity))
        assert torch.equal(shortest_path.shortest_path(problem, scenarios, True).cost, path.cost)
        assert (played.cost.sum(1) <= path.cost).all()
        assert (best.cost <= played.cost.sum(1) + 1e-9).all()
        assert not played.waste.any()
        if job.tags["family"] == "ample room, no lead time":
            torch.testing.assert_close(path.cost, best.cost)


def test_lemma_1_holds_until_a_minimum_order_forces_a_surplus():
    problem = Problem.build(shelf_life=[1, 1], unit_cost=1, min_order=[[0], [3]], **COSTS)
    found = theory.search(Dataset(problem, torch.full((2, 2), 2.0).double(), ("1", "2")))["search"]
    assert found.to_numpy().tolist() == [[4, False], [2 * (3 + 1 + 2), True]]


def test_appendix_b_refuses(monkeypatch):
    data = builtin("shipments", 1, 76)
    monkeypatch.setattr(shortest_path, "MAX_VERTICES", 10_000)
    with pytest.raises(InputError, match="10,000 vertices at 12 periods and 76 suppliers"):
        shortest_path.shortest_path(data.problem, data.scenarios(60))
    packed = replace(data.problem, pack_size=data.problem.pack_size + 1)
    with pytest.raises(InputError, match="order rules"):
        shortest_path.shortest_path(packed, data.scenarios(60))


@pytest.mark.parametrize(
    ("lead_times", "plans", "arcs"),
    [
        # Lose or order; then lose, order again or, after an order, enlarge it.
        ([0, 0], 2 + 3, 3),
        # All three orders are due in the last period: more arcs than the paper's 2|S| + 1.
        ([2, 1, 0], 1 + 3, 4),
    ],
)
def test_the_size_of_appendix_bs_tree(lead_times, plans, arcs):
    problem = Problem.build(shelf_life=3, unit_cost=2, max_lead_time=2, **COSTS)
    scenarios = Scenarios.build(problem, [1] * len(lead_times), [[x] for x in lead_times])
    assert shortest_path.tree_size(Case.of(problem, scenarios)) == (plans, arcs)
