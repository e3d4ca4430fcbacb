"""The two space-frame roofs: time, memory, and the spread between starts."""

from __future__ import annotations

import logging
import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from matplotlib.figure import Figure

from benchmarks.harness import OUTPUT, format_table, read_case, solve

RUNS = (
    ("roof-1152", "AL2139-I20"),
    ("roof-1152", "AL2024-I180"),
    ("roof-1152", "TA6V-I350"),
    ("roof-10368", "AL2139-I20"),
)
"""Each case with the catalog that all its bars start from; the first is the default."""


def run(name: str, start: str) -> dict:
    """Solve in a process of its own, whose peak memory is then that of the run."""
    logging.disable(logging.WARNING)
    problem = read_case(name)
    problem["bars"] = {bar: data | {"start": start} for bar, data in problem["bars"].items()}
    solved = solve(problem, "BILEVEL_FAST")
    result = solved.result
    return {
        "weight": solved.weight,
        "counts": [result.n_sizings, result.n_analyses],
        "seconds": result.seconds,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "history": [(step.seconds, step.sizing.objective) for step in result.iterations],
    }


def measure() -> str:
    """Return the table of the runs and the plot of their convergence."""
    outcomes = []
    for name, start in RUNS:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            outcomes.append(pool.submit(run, name, start).result())
    rows = [
        [*case, f"{o['weight']:.1f}", *o["counts"], f"{o['seconds']:.0f}", f"{o['megabytes']:.0f}"]
        for case, o in zip(RUNS, outcomes, strict=True)
    ]
    weights = [outcome["weight"] for outcome in outcomes[:3]]

    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    for (_, start), outcome, colour in zip(
        RUNS, outcomes, ("#0072b2", "#e69f00", "#009e73"), strict=False
    ):
        axes.step(*zip(*outcome["history"], strict=True), where="post", label=start, color=colour)
    axes.set(xlabel="Time (s)", ylabel="Weight of roof-1152 (kg)")
    axes.set_ylim(0.99 * min(weights), 1.12 * min(weights))
    axes.legend(title="Start")
    figure.savefig(OUTPUT / "roofs.png", dpi=110)

    header = ["Case", "Start", "Weight (kg)", "Sizings", "Analyses", "Seconds", "Peak memory (MB)"]
    return (
        f"{format_table(header, rows)}\n"
        f"The three starts end within {100 * (max(weights) / min(weights) - 1):.2f} %. "
        f"roof-10368 takes {outcomes[3]['seconds'] / outcomes[0]['seconds']:.1f} times as long as "
        "roof-1152 from the same start.\n\n![Convergence on roof-1152](measured/roofs.png)\n"
    )
