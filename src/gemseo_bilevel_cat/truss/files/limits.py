"""The limits on the size of a problem, past which it is refused before any real work."""

from __future__ import annotations

from gemseo_bilevel_cat.truss.errors import ProblemError

MAX_DEPTH = 16
MAX_VALUES = 3_000_000
MAX_BARS = 200_000
MAX_CATALOGS = 100_000
MAX_BARS_TIMES_CATALOGS = 50_000_000
MAX_NODES_TIMES_LOAD_CASES = 10_000_000
MAX_DISPLACEMENT_LIMITS = 2_000_000

# Products of a few numbers within these magnitudes neither overflow nor vanish.
LARGEST_NUMBER = 1e30
SMALLEST_POSITIVE = 1e-30

TOO_DEEP = f"The problem is nested deeper than the limit of {MAX_DEPTH} levels."


def check_count(what: str, count: int, limit: int) -> None:
    """Refuse a count past its limit.

    Raises:
        ProblemError: If the count is past the limit.
    """
    if count > limit:
        raise ProblemError(f"Too many {what}: {count:,}, and the limit is {limit:,}.")


def check_size(bars: int, catalogs: int) -> None:
    """Refuse too many bars or catalogs, or too many pairs of them.

    Raises:
        ProblemError: If a count is past its limit.
    """
    check_count("bars", bars, MAX_BARS)
    check_count("catalogs", catalogs, MAX_CATALOGS)
    check_count("bars times catalogs", bars * catalogs, MAX_BARS_TIMES_CATALOGS)
