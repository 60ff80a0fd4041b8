"""Chapters 2 and 3: Theorem 1 against real policies, and Appendix B against the MILP."""

from dataclasses import asdict
from functools import partial
from time import thread_time

import numpy as np
import pandas as pd
import torch
from scipy.stats import binomtest

from lspmu.errors import InputError
from lspmu.evaluation.protocol import TEST_PERIODS
from lspmu.evaluation.statistics import Estimate
from lspmu.evaluation.verdicts import Claim, judge
from lspmu.model.history import Dataset
from lspmu.model.problem import Problem, Scenarios
from lspmu.model.simulator import Policy, follow, simulate
from lspmu.model.task import Task
from lspmu.optimal import hindsight
from lspmu.optimal.bound import adversary, competitive_bound, one_period_life
from lspmu.optimal.plan import Case
from lspmu.optimal.shortest_path import shortest_path, tree_size
from lspmu.policies.fitting import fit
from lspmu.policies.registry import configure
from lspmu.runs.jobs import Job
from lspmu.runs.probes import probed
from lspmu.runs.study import Study

Tables = dict[str, pd.DataFrame]
FACTORS = 10.0 ** torch.arange(7, dtype=torch.float64)  # how extreme the adversary's demand is
TRAINED = ("ss", "rl4ls", "pathwise")
FAMILIES = {  # of random instances: capacity, and the longest lead time
    "ample room, no lead time": (np.inf, 0),
    "ample room": (np.inf, 2),
    "capacity 3": (3, 2),
    "capacity 1": (1, 2),
}
CAUSES = ("part of a demand is lost", "a lot arrives early", "orders overtake", "other")
BOUND = "No policy's competitive ratio is below Eq. 8's bound"
SHORTEST_PATH = "The shortest path is optimal"


@probed(own_data=True)
def attack(data: Dataset, method: str, seed: int = 0, episodes: int = 1) -> Tables:
    """Train a method on the proof's instance; then let the adversary write the test periods."""
    problem, first, tables = data.problem, len(data.periods) - TEST_PERIODS, []
    policy: Policy = follow([0] * TEST_PERIODS, [0] * TEST_PERIODS)
    if method != "never order":
        policy = fit(method, Task(data.before(first)), seed, episodes).policy
    usual = data.scenarios(first, len(FACTORS))
    for floods in (True, False):
        scenarios = adversary(problem, usual, policy, FACTORS, floods)
        outcome = simulate(problem, scenarios, policy)
        best = hindsight(problem, scenarios)
        ratio = (outcome.cost.sum(1) / best.cost).nan_to_num(1, np.inf)
        bound = competitive_bound(problem, outcome.quantity)
        rows = [
            (problem.materials[m], floods, FACTORS[n].item(), value, bound[m, n].item())
            for (m, n), value in np.ndenumerate(ratio)
        ]
        table = pd.DataFrame(rows, columns=["material", "floods", "factor", "ratio", "bound"])
        tables.append(best.with_gap(table))
    return {"attacks": pd.concat(tables, ignore_index=True)}


@probed(own_data=True)
def audit(data: Dataset) -> Tables:
    """Appendix B's cost and the optimum's over the last periods, and how the optimum gets ahead."""
    problem, scenarios = data.problem, data.scenarios(max(0, len(data.periods) - TEST_PERIODS))
    best, found = hindsight(problem, scenarios), shortest_path(problem, scenarios, merge=True)
    played = simulate(problem, scenarios, follow(best.supplier, best.quantity))
    lost, demand, placed = played.lost, played.demand, best.quantity > 0
    time, tiny = torch.arange(lost.shape[1])[:, None], 1e-9 * demand.amax(1, keepdim=True)
    due = placed * (time + scenarios.lead_time.gather(2, best.supplier[:, :, None])[:, :, 0])
    lots = torch.zeros_like(due).scatter_add(1, due, placed.long())
    enough = played.on_hand.roll(1, 1) > (demand - tiny).maximum(tiny)  # the last is always 0
    signs = [
        (lost > tiny) & (lost < demand - tiny),
        (lots > 1) | (lots > 0) & enough,
        placed & (due < due.cummax(1).values),
    ]
    cause = np.select([x.any(1)[:, 0].numpy() for x in signs], CAUSES[:-1], CAUSES[-1])
    table = pd.DataFrame({"optimum": best.cost[:, 0].numpy(), "found": found.cost[:, 0].numpy()})
    missed = table["found"] > table["optimum"] * (1 + 1e-7)
    table = table.assign(missed=missed, cause=np.where(missed, cause, "none"))
    return {"audit": best.with_gap(table)}


@probed(own_data=True)
def search(data: Dataset) -> Tables:
    """Whether any cheapest plan wastes goods, among all plans. The MILP assumes that none does."""
    rows, width = [], data.problem.unit_cost.shape[1]
    for own in (data.select(slice(m, m + 1)) for m in range(len(data.demand))):
        choices = torch.arange(width * (int(own.demand.sum()) + 2))
        plans = torch.cartesian_prod(*[choices] * len(data.periods)).T[None]
        scenarios = own.scenarios().tile(plans.shape[2])
        played = simulate(own.problem, scenarios, follow(plans % width, plans // width))
        cost = played.cost.sum(1)
        rows.append((cost.min().item(), bool(played.waste.sum(1)[cost == cost.min()].any())))
    return {"search": pd.DataFrame(rows, columns=["optimum", "wasteful"])}


@probed(own_data=True)
def count_plans(data: Dataset) -> Tables:
    """The size of Appendix B's tree, beside the paper's limit of 2|S| + 1 arcs from a vertex."""
    scenarios, limit = data.scenarios(), 2 * data.problem.unit_cost.shape[1] + 1
    sizes = [tree_size(Case.of(data.problem, scenarios, m)) for m in range(len(data.demand))]
    table = pd.DataFrame(sizes, columns=["plans", "arcs"])
    return {"trees": table.assign(most_plans=limit ** len(data.periods), most_arcs=limit)}


@probed(timing=True)
def race(data: Dataset, periods: int) -> Tables:
    """Each solver's CPU time per material on the last `periods`; blank where it refuses."""
    scenarios, rows = data.scenarios(len(data.periods) - periods), []
    tree, merged = (partial(shortest_path, merge=x) for x in (False, True))
    for name, solve in {"Appendix B": tree, "merged": merged, "MILP": partial(hindsight)}.items():
        began = thread_time()
        try:
            solve(data.problem, scenarios)
            rows.append((name, (thread_time() - began) / len(data.demand)))
        except InputError:
            rows.append((name, np.nan))
    return {"times": pd.DataFrame(rows, columns=["solver", "seconds"])}


def attacks(study: Study) -> list[Job]:
    """Never ordering and three trained policies, each against the adversary."""
    data, budget = one_period_life(study.subset()), study.short_budget
    jobs = [Job(attack, data, {"method": "never order"}, {"method": "never order"})]
    for method in TRAINED:
        params = {"method": method, "seed": study.seed, "episodes": budget}
        jobs.append(
            Job(attack, data, params, {"method": method}, asdict(configure(method, budget)))
        )
    return jobs


def audits(study: Study) -> list[Job]:
    """Small random instances of each family and horizon, and `shipments` with few suppliers."""
    real = study.dataset("shipments", suppliers=min(study.suppliers, 10), periods=72)
    jobs = [Job(audit, real, {}, {"family": "shipments", "periods": TEST_PERIODS})]
    count, rng = 250 if study.profile == "paper" else 25, np.random.default_rng(study.seed)
    for family, (capacity, slowest) in FAMILIES.items():
        for periods in (3, 6, 12):
            costs = {"holding_cost": 1, "disposal_cost": 2, "shortage_cost": 15}
            price, fixed = rng.integers(2, 9, (2, count, 2))
            offers = {"unit_cost": price, "fixed_cost": fixed, "max_lead_time": slowest}
            life = rng.integers(2, 5, count)
            problem = Problem.build(shelf_life=life, capacity=capacity, **costs, **offers)
            lead_time = rng.integers(0, slowest + 1, (count, periods, 2))
            known = Scenarios.build(problem, rng.integers(1, 5, (count, periods)), lead_time)
            labels = tuple(str(t + 1) for t in range(periods))
            data = Dataset(problem, known.demand[..., 0], labels, lead_time=known.lead_time[..., 0])
            tags = {"family": family, "periods": periods}
            exhaustive = {3: [search], 6: [count_plans]}.get(periods, [])
            jobs += [Job(work, data, {}, tags) for work in (audit, *exhaustive)]
    return jobs


def races(study: Study) -> list[Job]:
    """The solvers as the horizon grows at 10 suppliers, and the suppliers at 6 periods."""
    paper, jobs = study.profile == "paper", []
    sizes = [("periods", t, 10) for t in (2, 4, 6, 8, 12, *(10, 18, 24) * paper)]
    sizes += [("suppliers", 6, s) for s in (2, 5, 10, 20, *(40, 76) * paper)]
    for varied, periods, suppliers in sorted(sizes):
        data = study.dataset("shipments", materials=2 + 6 * paper, suppliers=suppliers, periods=72)
        tags = {"varied": varied, "periods": periods, "suppliers": suppliers}
        jobs.append(Job(race, data, {"periods": periods}, tags))
    return jobs


def rate(missed: pd.Series) -> Estimate:
    """The share of true values, with its exact binomial interval."""
    return Estimate(missed.mean(), *binomtest(int(missed.sum()), len(missed)).proportion_ci())


def bound_claims(study: Study) -> list[Claim]:
    """Theorem 1."""
    tried = study.run(attacks(study))["attacks"]
    last = tried[tried["floods"] & (tried["factor"] == tried["factor"].max())]
    # Against an infinite bound, a ratio about as large as the adversary can make it will do.
    margin = last["ratio"] / last["bound"].clip(upper=tried["factor"].max() ** 0.5)
    held = margin >= 0.999
    ours = (
        f"the adversary reaches the bound for {held.sum()} of {len(held)} pairs of policy and "
        f"material, and exceeds 100 times the bound for {(margin > 100).sum()}"
    )
    rule = "Reproduced if every ratio under the most extreme demand is at least 99.9% of its bound."
    return [Claim(BOUND, "Theorem 1", ours, judge(held.all()), rule, "", "02_competitive_ratio")]


def optimum_claims(study: Study) -> list[Claim]:
    """Lemma 1, that Appendix B's algorithm is optimal, and the bound on its running time."""
    results, chapter = study.run(audits(study)), "03_offline_optimum"
    table, wasteful = results["audit"], results["search"]["wasteful"]
    small, real = (table[(table["family"] == "shipments") == x] for x in (False, True))
    lemma = (
        f"trying every plan finds an optimum that throws goods away in {wasteful.sum()} of "
        f"{len(wasteful):,} small instances"
    )
    path = (
        f"it misses the optimum on {rate(small['missed']):.0%} of {len(small):,} small random "
        f"instances, and on {real['missed'].sum()} of {len(real)} materials of `shipments`"
    )
    trees = results["trees"]
    filled = trees["plans"] / trees["most_plans"]
    size = (
        f"the largest of {len(trees):,} small trees has {filled.max():.0%} of that many plans, "
        f"though {(trees['arcs'] > trees['most_arcs']).sum()} have a vertex with more than the "
        "2|S| + 1 arcs that the paper allows"
    )
    bounded = "The search's time is bounded by a tree of (2|S| + 1)^T plans"
    rows = [
        ("The offline optimum throws nothing away", "Lemma 1", lemma, judge(not wasteful.any())),
        (SHORTEST_PATH, "Appendix B", path, judge(not table["missed"].any())),
        (bounded, "Appendix B", size, judge(filled.max() <= 1)),
    ]
    rule = "Reproduced if no instance contradicts it."
    return [Claim(*row, rule, "", chapter) for row in rows]


def claims(study: Study) -> list[Claim]:
    """Theorem 1, Lemma 1 and Appendix B."""
    return bound_claims(study) + optimum_claims(study)
