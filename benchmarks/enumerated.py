"""Limits on distinct catalogs, budgets and fronts, against enumeration."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from benchmarks.harness import format_table, read_case, solve, verify
from benchmarks.problems import add_prices, create_braced_frame
from gemseo_bilevel_cat import compute_pareto_front
from gemseo_bilevel_cat.search.sizing import Request
from gemseo_bilevel_cat.truss import build_truss, create_truss_scenario, get_design

if TYPE_CHECKING:
    from gemseo_bilevel_cat import Sizing


def measure() -> str:
    """Return the worst excess over enumeration for each kind of limit."""
    problems = [read_case("three-bar"), read_case("ten-bar-22mm")]
    problems += [create_braced_frame(seed, (1, 1)) for seed in range(3)]
    header = ["Problem", "Choice vectors", "k = 1, 2, 3", "3 budgets", "Front", "Its points"]
    return format_table(header, [compare(add_prices(problem)) for problem in problems])


def compare(problem: dict[str, Any]) -> list[object]:
    """Return one row of the table."""
    enumerated = solve(problem, "BILEVEL_ENUMERATION")
    designs = [sizing for sizing in enumerated.result.sizings if sizing.is_feasible]
    costs: dict[bytes, float] = {}
    for sizing in solve(problem, "BILEVEL_ENUMERATION", {"objective": "cost"}).result.sizings:
        key = sizing.choices.tobytes()
        costs[key] = min(costs.get(key, np.inf), sizing.objective)

    def find_lightest(budget: float, found: float) -> float:
        affordable = [design for design in designs if costs[design.choices.tobytes()] <= budget]
        return size_under_budget(problem, affordable, budget, 1.01 * found)

    distinct = [
        solve(problem, "BILEVEL_FAST", {"max_catalogs": k}).weight
        / min(design.objective for design in designs if len(set(design.choices)) <= k)
        for k in (1, 2, 3)
    ]
    truss = build_truss(problem)
    front = compute_pareto_front(create_truss_scenario(truss), "cost", n_points=6).points
    along = [
        verify(problem, get_design(truss, point.result))
        / find_lightest(point.output * (1 + 1e-6), point.objective)
        for point in front
    ]
    budgets = []
    for budget in np.linspace(front[-1].output, front[0].output, 5)[1:-1]:
        weight = solve(problem, "BILEVEL_FAST", {"budget": budget}).weight
        budgets.append(weight / find_lightest(budget, weight))
    excesses = [f"{100 * (max(ratios) - 1):+.3f} %" for ratios in (distinct, budgets, along)]
    count = len({design.choices.tobytes() for design in enumerated.result.sizings})
    return [f"{truss.name}, {len(truss.bar_names)} bars", count, *excesses, len(front)]


def size_under_budget(
    problem: dict[str, Any], designs: list[Sizing], budget: float, lightest: float
) -> float:
    """Return the least weight under a budget, if it is below a given one.

    A budget can only add weight, so only the choices that are light enough without it are sized.
    """
    slave = create_truss_scenario(build_truss(problem), budget=budget).formulation.slave
    for design in sorted(designs, key=lambda design: design.objective):
        if design.objective >= lightest:
            break
        sizing = slave.size(Request(design.choices, design.values))
        if sizing.is_feasible:
            lightest = min(lightest, sizing.objective)
    return lightest
