"""Stock sections, against the best weights in the literature."""

from __future__ import annotations

from benchmarks.harness import EXPECTED, compare_to_expected


def measure() -> str:
    """Return a row for each reference case with fixed sizes."""
    return compare_to_expected(name for name in EXPECTED if name.startswith("sections"))
