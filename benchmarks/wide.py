"""What going from 4 to 102 catalogs costs the fast method, on dome-120-wide."""

from __future__ import annotations

from benchmarks.harness import format_table, read_case, solve_in_turns


def measure() -> str:
    """Return the cost with 102 catalogs, with four of them, and on dome-120."""
    wide = read_case("dome-120-wide")
    four = [
        f"{material}-{profile}" for material in ("AL2139", "AL2024") for profile in ("I50", "I200")
    ]
    problems = {
        "dome-120-wide": wide,
        f"the same with {', '.join(four)}": wide
        | {"catalogs": {c: wide["catalogs"][c] for c in four}},
        "dome-120": read_case("dome-120"),
    }
    cases = [(problem, {}) for problem in problems.values()]
    runs = dict(zip(problems, solve_in_turns(cases, rounds=3), strict=True))
    seconds = runs["dome-120-wide"].result.seconds
    rows = [
        [
            name,
            len(run.truss.catalogs),
            f"{run.weight:.2f}",
            run.result.n_sizings,
            f"{run.result.seconds:.2f}",
            f"{seconds / run.result.seconds:.1f}",
        ]
        for name, run in runs.items()
    ]
    header = ["Model", "Catalogs", "Weight (kg)", "Sizings", "Seconds", "Time with 102, over this"]
    return format_table(header, rows)
