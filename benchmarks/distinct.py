"""dome-120-wide under a limit on distinct catalogs."""

from __future__ import annotations

from benchmarks.harness import format_table, solve

LIMITS = (1, 2, 3, 5, 10, None)
ROUNDS = 7


def measure() -> str:
    """Return the weight and the time for each limit."""
    # The limits take turns, so that a drift in the machine's speed falls on all of them.
    rounds = [
        {k: solve("dome-120-wide", "BILEVEL_FAST", {"max_catalogs": k}) for k in LIMITS}
        for _ in range(ROUNDS)
    ]
    runs = {
        k: sorted((each[k] for each in rounds), key=lambda run: run.result.seconds)[ROUNDS // 2]
        for k in LIMITS
    }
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
