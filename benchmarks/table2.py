"""The paper's Table 2: four solvers on the 10-bar truss, under five displacement limits."""

from __future__ import annotations

from benchmarks.harness import format_table
from benchmarks.outcomes import SEEDS, STOPPED, Outcome, format_choices

PAPER = {
    22: ("[2,2,1,1,1,2,2,1,2,1]", 12.988, (12.988, 0), (13.283, 0), (12.988, 0)),
    20: ("[2,1,1,1,1,1,2,1,1,1]", 13.996, (13.996, 0), (14.423, 0), (13.996, 0)),
    19: ("[2,1,1,1,1,1,2,1,1,1]", 14.570, (14.570, 0), (14.802, 0), (14.570, 0)),
    18: ("[1,1,1,1,1,1,1,1,1,1]", 15.175, (15.175, 0), (15.642, 2), (15.174, 0)),
    17: ("[1,1,1,1,1,1,1,1,1,1]", 15.912, (15.912, 0), (16.258, 3), (15.912, 0)),
}
"""By limit in mm: the baseline's choices and weight, then (weight, Hamming distance) by solver."""

SOLVERS = {
    "branch and bound": ("BILEVEL_BRANCH_AND_BOUND", {"fast_start": False}),
    "genetic": ("BILEVEL_GENETIC", {}),
    "first-order": ("BILEVEL_FIRST_ORDER", {}),
}


def measure() -> str:
    """Return the optima by enumeration, then how far each other solver is from them."""
    optima, others, marks = [], [], ""
    for limit, (choices, weight, *printed) in PAPER.items():
        case = f"ten-bar-{limit}mm"
        baseline = Outcome.of(case, "BILEVEL_ENUMERATION")
        optima.append(
            [
                f"{limit} mm",
                format_choices(baseline.runs[0]),
                choices,
                f"{baseline.weight:.4f} ({weight:.3f})",
                f"{baseline.analyses:,.0f}",
            ]
        )
        for name, (their_weight, their_distance) in zip(SOLVERS, printed, strict=True):
            outcome = Outcome.of(case, SOLVERS[name][0], **SOLVERS[name][1])
            marks += outcome.mark
            excess = round(100 * (outcome.weight / baseline.weight - 1), 2) + 0
            others.append(
                [
                    f"{limit} mm",
                    name,
                    f"{outcome.weight:.4f}{outcome.mark} ({their_weight:.3f})",
                    f"{excess:.2f} ({round(100 * (their_weight / weight - 1), 1) + 0:.1f})",
                    f"{outcome.get_distance(baseline):g} ({their_distance})",
                    f"{outcome.analyses:,.0f}",
                ]
            )
    first = ["Limit", "Choices by enumeration", "The paper's", "Weight (kg)", "Analyses"]
    second = ["Limit", "Solver", "Weight (kg)", "Above optimum (%)", "Hamming distance", "Analyses"]
    return (
        f"{format_table(first, optima)}\n{format_table(second, others)}\n"
        f"The genetic algorithm has its default settings; its rows are means of {len(SEEDS)} seeds."
        + (f" {STOPPED} Stopped by the limit on generations." if marks else "")
        + "\n"
    )
