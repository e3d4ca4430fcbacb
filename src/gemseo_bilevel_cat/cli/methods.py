"""The methods of the command line."""

from __future__ import annotations

METHODS: dict[str, str] = {
    "first-order": "BILEVEL_FIRST_ORDER",
    "fast": "BILEVEL_FAST",
    "enumeration": "BILEVEL_ENUMERATION",
    "branch-and-bound": "BILEVEL_BRANCH_AND_BOUND",
    "genetic": "BILEVEL_GENETIC",
}
"""The GEMSEO driver behind each value of ``--method``."""
