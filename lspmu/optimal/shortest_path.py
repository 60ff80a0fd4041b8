"""Appendix B's offline algorithm, as written. It is not always optimal; `hindsight` is."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lspmu.errors import InputError
from lspmu.model.problem import Problem, Scenarios
from lspmu.optimal.plan import Case, Plan, Solution, solve_each

MAX_VERTICES = 500_000  # a few seconds of search


class Vertex(NamedTuple):
    """A feasible partial solution (Definition 3): the first periods are settled, the shelf bare."""

    settled: int = 0
    orders: tuple[tuple[int, int, float], ...] = ()  # (period, supplier, quantity), by arrival
    room: float = 0  # Q_k - q_k: how much the last order may still grow (Eq. 33)


def expand(case: Case, vertex: Vertex, due: list[tuple]) -> Iterator[tuple[str, float, Vertex]]:
    """The arcs from a vertex: case, weight and head. `due` lists the orders that can arrive now."""
    now, orders, room = vertex
    demand, used = float(case.demand[now]), {order[0] for order in orders}
    free = [offer for offer in due if offer[0] not in used]

    yield "1", case.shortage_cost * demand, Vertex(now + 1, orders, room)  # Eq. 31
    for i, j, price, fixed in free:  # Eq. 32
        yield "2", price * demand + fixed, Vertex(now + 1, (*orders, (i, j, demand)), case.capacity)
    if not orders or now - orders[-1][0] >= case.shelf_life:
        return
    period, supplier, quantity = orders[-1]
    held = now - period - case.lead_time[period, supplier]
    more = min(demand, room)
    weight = float(case.unit_cost[period, supplier] + held * case.holding_cost) * more
    grown, rest = (*orders[:-1], (period, supplier, quantity + more)), demand - more
    if demand <= room:  # Eq. 34
        yield "3.1", weight, Vertex(now + 1, grown, room - more)
        return
    for i, j, price, fixed in free:  # Eq. 35
        head = Vertex(now + 1, (*grown, (i, j, rest)), case.capacity)
        yield "3.2", weight + price * rest + fixed, head


def arrivals(case: Case) -> list[list[tuple]]:
    """For each period, the orders that would arrive in it: period, supplier, price, fixed cost."""
    due: list[list[tuple]] = [[] for _ in case.demand]
    for (i, j), wait in np.ndenumerate(case.lead_time):
        if wait < case.shelf_life and i + wait < len(due):
            due[i + wait].append((i, j, float(case.unit_cost[i, j]), float(case.fixed_cost[j])))
    return due


def tree_size(case: Case) -> tuple[int, int]:
    """The number of complete plans in the whole tree, and the most arcs that leave one vertex."""
    due, level, widest = arrivals(case), [Vertex()], 0
    for offers in due:
        heads = [[head for _, _, head in expand(case, vertex, offers)] for vertex in level]
        level, widest = [head for own in heads for head in own], max(widest, *map(len, heads))
    return len(level), widest


def shortest_path(problem: Problem, scenarios: Scenarios, merge: bool = False) -> Plan:
    """Dijkstra's search of the tree of partial solutions; the cost is the length of the path.

    With `merge`, vertices that have the same future are expanded once: the same cost, far sooner.
    """
    if problem.has_order_rules or scenarios.start is not None:
        raise InputError("Appendix B has no order rules and no starting stock. Use hindsight.")
    return solve_each(problem, scenarios, lambda case: _search(case, merge))


def _search(case: Case, merge: bool) -> Solution:
    due, queue, seen, count = arrivals(case), [(0.0, Vertex())], set(), 1
    while count <= MAX_VERTICES:
        length, vertex = heapq.heappop(queue)
        if vertex.settled == len(due):  # the arc to the sink is free
            return Solution(length, list(vertex.orders))
        if merge:
            alive = [x[0] for x in vertex.orders if vertex.settled - x[0] < case.shelf_life]
            last = [(i, j, vertex.room) for i, j, _ in vertex.orders[-1:] if i in alive]
            if (future := (vertex.settled, frozenset(alive), *last)) in seen:
                continue
            seen.add(future)
        for _, weight, head in expand(case, vertex, due[vertex.settled]):
            heapq.heappush(queue, (length + weight, head))
            count += 1
    raise InputError(
        f"Appendix B's graph for {case.material} passes {MAX_VERTICES:,} vertices at {len(due)} "
        f"periods and {len(case.fixed_cost)} suppliers. Use fewer of either, or hindsight."
    )
