"""What an engineer checks in a design: governing limits, violations and a bill of materials."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gemseo_bilevel_cat.truss.analysis import analyse
from gemseo_bilevel_cat.truss.design import unpack_design
from gemseo_bilevel_cat.truss.errors import ProblemError
from gemseo_bilevel_cat.truss.limits import SIGNS

if TYPE_CHECKING:
    from gemseo_bilevel_cat.truss.design import Design
    from gemseo_bilevel_cat.truss.model import Truss

LIMIT_NAMES = {
    "tension": "tension",
    "compression": "compression",
    "euler_buckling": "Euler buckling",
    "local_buckling": "local buckling",
}
"""What each limit on a bar is called in tables and messages."""

TOLERANCE = 1e-6
"""The share by which a feasible design may pass a limit, as in the drivers."""


class Violation(NamedTuple):
    """A limit that a design breaks."""

    ratio: float
    """The response over its limit."""

    text: str
    """The bar or the node, the limit and the load case."""


class Review:
    """A design analysed anew, in the names of its problem."""

    def __init__(self, truss: Truss, design: Design) -> None:
        """Analyse a design.

        Args:
            truss: The truss.
            design: The ``catalog`` and the ``area`` of each bar, by name.

        Raises:
            ProblemError: If the design is not one of this truss.
        """
        self.truss = truss
        self.choices, self.areas = choices, areas = unpack_design(truss, design)
        firsts = np.unique(truss.bar_elements, return_index=True)[1]
        leaders = firsts[truss.bar_elements]
        for bar in np.flatnonzero((choices != choices[leaders]) | (areas != areas[leaders])):
            pair = f"{truss.bar_names[leaders[bar]]!r} and {truss.bar_names[bar]!r}"
            raise ProblemError(f"Bars {pair} are in one group, but differ in the design.")
        self.response = analyse(truss, choices[firsts], areas[firsts])
        self.costs = None
        """The cost of each bar, if the materials have prices."""
        if "price" in truss.catalogs:
            self.costs = self.response.masses * truss.catalogs["price"].to_numpy()[choices]

    @property
    def cost(self) -> float | None:
        """The cost of the truss, if the materials have prices."""
        return None if self.costs is None else float(self.costs.sum())

    @property
    def utilization(self) -> float:
        """The largest ratio of a stress or a displacement to its limit."""
        return max(float(ratios.max(initial=0.0)) for ratios in self.response.ratios.values())

    @cached_property
    def bars(self) -> pd.DataFrame:
        """One row per bar, with the limit and the load case in which it is most used."""
        truss, response = self.truss, self.response
        ratios = np.stack([response.ratios[name] for name in SIGNS])
        bars = np.arange(len(self.areas))
        limits, cases = np.unravel_index(ratios.reshape(-1, len(bars)).argmax(0), ratios.shape[:2])
        # A bar that carries only round-off has no governing limit.
        is_loaded = ratios[limits, cases, bars] > 1e-9
        utilizations = np.where(is_loaded, ratios[limits, cases, bars], 0.0)
        catalogs = truss.catalogs.iloc[self.choices]
        lower, upper = truss.area_bounds[truss.bar_elements].T
        groups = np.array(truss.element_names, object)[truss.bar_elements]
        table = {
            "bar": truss.bar_names,
            "group": np.where(groups == np.array(truss.bar_names, object), "", groups),
            "catalog": catalogs.index,
            "material": catalogs["material"].to_numpy(),
            "profile": catalogs["profile"].to_numpy(),
            "area": self.areas,
            "area_bound": np.select(
                [
                    catalogs["area"].notna(),
                    self.areas < 1.0001 * lower,
                    self.areas > upper / 1.0001,
                ],
                ["fixed", "lower", "upper"],
                "",
            ),
            "length": truss.lengths,
            "weight": response.masses,
            **({} if self.costs is None else {"cost": self.costs}),
            "constraint": np.where(
                is_loaded, np.array([LIMIT_NAMES[n] for n in SIGNS])[limits], ""
            ),
            "load_case": np.where(is_loaded, np.array(truss.load_case_names, object)[cases], ""),
            "force": np.where(is_loaded, response.axial_forces[cases, bars], 0.0),
            "stress": np.where(is_loaded, response.stresses[cases, bars], 0.0),
            "utilization": utilizations,
            "margin": 1 - utilizations,
        }
        return pd.DataFrame(table)

    @cached_property
    def displacements(self) -> pd.DataFrame:
        """One row per displacement limit, in its worst load case, the most used first."""
        truss, ratios = self.truss, self.response.ratios["displacement"]
        nodes, axes = np.divmod(truss.limited_dofs, truss.dimension)
        cases = ratios.argmax(axis=0)
        table = {
            "node": [truss.node_names[node] for node in nodes],
            "axis": ["xyz"[axis] for axis in axes],
            "load_case": [truss.load_case_names[case] for case in cases],
            "displacement": self.response.displacements[cases, nodes, axes],
            "limit": truss.displacement_limits,
            "utilization": ratios.max(axis=0),
        }
        return pd.DataFrame(table).sort_values("utilization", ascending=False, kind="stable")

    @cached_property
    def bill(self) -> pd.DataFrame:
        """One row per catalog in use, the heaviest first, indexed by its position."""
        totals = [name for name in ("length", "weight", "cost") if name in self.bars]
        return (
            self.bars.groupby(self.choices)
            .agg(
                **{name: (name, "first") for name in ("catalog", "material", "profile")},
                bars=("bar", "size"),
                smallest_area=("area", "min"),
                largest_area=("area", "max"),
                **{name: (name, "sum") for name in totals},
            )
            .sort_values("weight", ascending=False, kind="stable")
        )

    def find_violations(self, budget: float | None = None) -> list[Violation]:
        """Return the limits that the design breaks, the worst first."""
        found = []
        for row in self.bars[self.bars["utilization"] > 1 + TOLERANCE].itertuples():
            text = f"bar {row.bar!r}: {row.constraint} in load case {row.load_case!r}"
            found.append(Violation(row.utilization, text))
        for row in self.displacements.itertuples():
            if row.utilization > 1 + TOLERANCE:
                amount = f"{row.displacement:.5g} along {row.axis} (limit {row.limit:g})"
                text = f"node {row.node!r}: displacement of {amount} in load case {row.load_case!r}"
                found.append(Violation(row.utilization, text))
        if budget and self.cost is not None and self.cost > budget * (1 + TOLERANCE):
            found.append(
                Violation(self.cost / budget, f"cost of {self.cost:.6g} (budget {budget:g})")
            )
        return sorted(found, key=lambda violation: -violation.ratio)
