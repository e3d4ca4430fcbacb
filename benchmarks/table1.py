"""The paper's Table 1: W at the first iteration on the 3-bar truss."""

from __future__ import annotations

from benchmarks.harness import format_table, read_case, solve, verify
from benchmarks.outcomes import Outcome, format_choices

PAPER = [[13.82, 13.62, 13.92], [14.85, 13.82, 8.83], [13.74, 13.53, 13.82]]
PAPER_OPTIMUM = "[2,3,2]", 8.63, 2


def measure() -> str:
    """Return W beside the paper's, then the optimum of each solver."""
    solved = solve("three-bar", "BILEVEL_FIRST_ORDER")
    truss, result = solved.truss, solved.result
    for sizing in result.sizings:
        bars = zip(truss.bar_names, sizing.choices, sizing.values, strict=True)
        design = {bar: {"catalog": truss.catalogs.index[c], "area": a} for bar, c, a in bars}
        verify(read_case("three-bar"), design)
    weights = result.get_weights(1)
    matrix = format_table(
        ["Bar", *(f"{label} (kg)" for label in weights)],
        [
            [bar, *(f"{ours:.3f} ({theirs})" for ours, theirs in zip(row, printed, strict=True))]
            for bar, row, printed in zip(truss.bar_names, weights.to_numpy(), PAPER, strict=True)
        ],
    )
    outcomes = {
        "first-order": Outcome((solved,)),
        "enumeration": Outcome.of("three-bar", "BILEVEL_ENUMERATION"),
        "branch and bound": Outcome.of("three-bar", "BILEVEL_BRANCH_AND_BOUND", fast_start=False),
    }
    rows = [
        [name, format_choices(outcome.runs[0]), f"{outcome.weight:.4f}", f"{outcome.analyses:.0f}"]
        for name, outcome in outcomes.items()
    ]
    choices, weight, iterations = PAPER_OPTIMUM
    optima = format_table(
        ["Solver", "Choices", "Weight (kg)", "Analyses"],
        [["the paper", choices, weight, ""], *rows],
    )
    return (
        f"{matrix}\n{optima}\n"
        f"The first-order method takes {len(result.iterations) - 1} iterations ({iterations}).\n"
    )
