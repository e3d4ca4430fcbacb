"""dome-120-wide under a limit on distinct catalogs."""

from __future__ import annotations

from benchmarks.harness import format_table, solve_in_turns

LIMITS = (1, 2, 3, 5, 10, None)


def measure() -> str:
    """Return the weight and the time for each limit."""
    cases = [("dome-120-wide", {"max_catalogs": k}) for k in LIMITS]
    runs = dict(zip(LIMITS, solve_in_turns(cases, rounds=7), strict=True))
    rows = [
        [
            k or "none",
            len(set(run.result.choices["catalog"])),
            f"{run.weight:.2f}",
            run.result.n_sizings,
            f"{run.result.seconds:.2f}",
            f"{run.result.seconds / runs[None].result.seconds:.1f}",
        ]
        for k, run in runs.items()
    ]
    header = ["Limit", "Catalogs used", "Weight (kg)", "Sizings", "Seconds", "Over unlimited"]
    return format_table(header, rows)
