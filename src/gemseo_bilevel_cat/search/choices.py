"""The set of choice vectors that a master may return."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class DistinctLimit:
    """A limit on the number of distinct kinds of catalog among some elements."""

    elements: slice
    """The elements concerned."""

    kinds: NDArray[np.intp]
    """The kind of each catalog (itself, or its material, say), numbered from 0."""

    maximum: int
    """The most kinds that a design may use."""

    def holds(self, choices: NDArray[np.intp]) -> bool:
        """Return whether the choices respect the limit."""
        return len(np.unique(self.kinds[choices[self.elements]])) <= self.maximum


@dataclass(frozen=True, eq=False)
class ChoiceSpace:
    """The elements, their catalogs (Γ), and the limits that tie their choices together."""

    allowed: NDArray[np.bool_]
    """Whether each element may take each catalog, shaped (elements, catalogs)."""

    limits: tuple[DistinctLimit, ...] = ()
    """The limits on distinct catalogs."""

    @property
    def count(self) -> int:
        """The number of choice vectors, whatever the limits."""
        return math.prod(self.allowed.sum(axis=1).tolist())

    def admits(self, choices: NDArray[np.intp]) -> bool:
        """Return whether the choices respect the limits."""
        return all(limit.holds(choices) for limit in self.limits)

    def confine(
        self, choices: NDArray[np.intp], wishes: NDArray[np.intp] | None = None
    ) -> ChoiceSpace:
        """Return the space of the kinds that some choices use, which then needs no limit.

        Args:
            choices: The choices.
            wishes: Changes (element, catalog) whose kinds are added in turn while there is room.
        """
        allowed = self.allowed.copy()
        for limit in self.limits:
            kinds = set(limit.kinds[choices[limit.elements]].tolist())
            for element, catalog in () if wishes is None else wishes:
                is_concerned = element in range(len(choices))[limit.elements]
                if is_concerned and len(kinds) < limit.maximum:
                    kinds.add(limit.kinds[catalog])
            allowed[limit.elements, : len(limit.kinds)] &= np.isin(limit.kinds, list(kinds))
        return ChoiceSpace(allowed)

    def draw(self, rng: np.random.Generator) -> NDArray[np.intp]:
        """Return random choices, which respect the limits unless what is allowed prevents it."""
        scores = np.where(self.allowed, rng.random(self.allowed.shape), -np.inf)
        for limit in self.limits:
            kinds = rng.permutation(limit.kinds.max() + 1)[: limit.maximum]
            scores[limit.elements, : len(limit.kinds)] += np.isin(limit.kinds, kinds)
        return scores.argmax(axis=1)

    def get_single_changes(self, choices: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Return the admitted changes of one catalog, shaped (elements, catalogs)."""
        changes = self.allowed.copy()
        changes[np.arange(len(choices)), choices] = False
        for limit in self.limits:
            kinds = limit.kinds[choices[limit.elements]]
            uses = np.bincount(kinds, minlength=limit.kinds.max() + 1)
            if np.count_nonzero(uses) >= limit.maximum:
                frees_a_kind = uses[kinds] == 1
                is_in_use = uses[limit.kinds] > 0
                changes[limit.elements, : len(limit.kinds)] &= frees_a_kind[:, None] | is_in_use
        return changes
