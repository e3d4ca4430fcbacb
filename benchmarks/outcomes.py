"""The figures by which the paper compares solvers, for one run or averaged over seeds."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import fmean
from typing import TYPE_CHECKING, Any

from benchmarks.harness import solve

if TYPE_CHECKING:
    from benchmarks.harness import Solved

SEEDS = range(10)

STOPPED = "†"
"""The mark of a run that a limit stopped."""


@dataclass(frozen=True)
class Outcome:
    """The runs of one solver on one case."""

    runs: tuple[Solved, ...]

    @classmethod
    def of(cls, case: str | dict[str, Any], algo_name: str, **settings: Any) -> Outcome:
        """Run a solver once, or for each seed if it is the genetic algorithm."""
        if algo_name == "BILEVEL_GENETIC":
            return cls(tuple(solve(case, algo_name, seed=seed, **settings) for seed in SEEDS))
        return cls((solve(case, algo_name, **settings),))

    @property
    def weight(self) -> float:
        """The mean weight."""
        return fmean(run.weight for run in self.runs)

    @property
    def analyses(self) -> float:
        """The mean number of analyses."""
        return fmean(run.result.n_analyses for run in self.runs)

    @property
    def iterations(self) -> float:
        """The mean number of iterations."""
        return fmean(len(run.result.iterations) - 1 for run in self.runs)

    @property
    def mark(self) -> str:
        """The mark, if a limit stopped any run."""
        return "" if all(run.result.is_complete for run in self.runs) else STOPPED

    def get_distance(self, reference: Outcome) -> float:
        """Return the mean number of elements whose catalog is not that of a reference."""
        labels = reference.runs[0].result.choices["catalog"]
        return fmean(
            sum(a != b for a, b in zip(run.result.choices["catalog"], labels, strict=True))
            for run in self.runs
        )


def format_choices(solved: Solved) -> str:
    """Return a choice vector as the paper writes it, with catalogs numbered from 1."""
    positions = solved.truss.catalogs.index.get_indexer(solved.result.choices["catalog"])
    return f"[{','.join(str(position + 1) for position in positions)}]"
