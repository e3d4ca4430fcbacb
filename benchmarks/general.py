"""The general estimator, on electrical harnesses of 30 runs and 10 wire types."""

from __future__ import annotations

from benchmarks.harness import format_table
from examples.wiring import create_harness_scenario


def measure() -> str:
    """Return the masses and sizings of both methods."""
    rows = []
    for seed in range(3):
        results = []
        for algo_name in "BILEVEL_FIRST_ORDER", "BILEVEL_FAST":
            scenario = create_harness_scenario(seed=seed, slave_algo_name="LOG_SQP")
            scenario.execute(algo_name=algo_name)
            results.append(scenario.get_result())
        first, fast = results
        rows.append(
            [
                f"seed {seed}",
                f"{first.objective:.1f}",
                f"{fast.objective:.1f}",
                f"{100 * (fast.objective / first.objective - 1):+.3f} %",
                first.n_sizings,
                fast.n_sizings,
                f"{fast.n_sizings / first.n_sizings:.3f}",
            ]
        )
    masses = ["First order (g)", "Fast (g)", "Difference"]
    return format_table(["Harness", *masses, "Sizings, first order", "Fast", "Ratio"], rows)
