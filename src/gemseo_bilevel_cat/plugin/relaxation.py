"""Sizings in which the undecided elements are continuous mixtures of their catalogs."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gemseo_bilevel_cat.plugin.slave import Slave
    from gemseo_bilevel_cat.search.sizing import Request, Sizing


def size_mixtures(slave: Slave, request: Request) -> Sizing:
    """Size choices in which some elements are undecided."""
    raise NotImplementedError
