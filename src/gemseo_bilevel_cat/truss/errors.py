"""The error raised for bad input."""

from __future__ import annotations


class ProblemError(ValueError):
    """A problem cannot be read or makes no sense; the message says where and how to mend it."""
