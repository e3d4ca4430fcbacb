"""The first-order method on cantilever-50, with one process and with two."""

from __future__ import annotations

import numpy as np

from benchmarks.harness import format_table, solve


def measure() -> str:
    """Return the median times of three runs each, and whether the results are identical."""
    results = {1: [], 2: []}
    for _ in range(3):
        for n_jobs, runs in results.items():
            runs.append(solve("cantilever-50", "BILEVEL_FIRST_ORDER", n_jobs=n_jobs).result)
    seconds = {n_jobs: np.median([run.seconds for run in runs]) for n_jobs, runs in results.items()}
    records = {
        n_jobs: [(s.choices.tobytes(), s.values.tobytes(), s.objective) for s in runs[0].sizings]
        for n_jobs, runs in results.items()
    }
    rows = [
        [
            n,
            f"{seconds[n]:.2f}",
            f"{seconds[1] / seconds[n]:.2f}",
            "yes" if records[n] == records[1] else "no",
        ]
        for n in results
    ]
    return format_table(
        ["Processes", "Seconds", "Speed-up", "Every sizing identical to the bit"], rows
    )
