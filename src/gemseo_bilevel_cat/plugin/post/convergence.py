"""The accepted objective, by iteration and by analyses."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from gemseo_bilevel_cat.plugin.post.base import BaseBiLevelPost, BiLevelPostSettings
from gemseo_bilevel_cat.plugin.post.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    SKY,
    add_legend,
    as_text,
    with_unit,
)

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_FIXED_STYLES = {
    "start": ("s", BLACK),
    "decrease strategy": ("D", ORANGE),
    "infeasible": ("X", RED),
}
_OTHER_STYLES = (("o", BLUE), ("^", GREEN), ("v", PINK), ("P", SKY), ("*", BLACK), ("h", GREY))


class Accepted(NamedTuple):
    """What the figure shows of an iteration."""

    step: str
    objective: float
    """The user's objective; not finite after a crash."""
    is_feasible: bool
    analyses: int


class BiLevelConvergence_Settings(BiLevelPostSettings):
    """The settings of ``BiLevelConvergence``."""

    _TARGET_CLASS_NAME = "BiLevelConvergence"

    fig_size: tuple[PositiveFloat, PositiveFloat] = Field(
        default=(9.0, 4.0), description="The width and the height of the figure in inches."
    )
    unit: str = Field(default="", description="The unit of the objective, for the axis.")
    log_scale: bool | None = Field(
        default=None,
        description="Whether the objective's axis is logarithmic; by default, if the objective is "
        "positive and varies by more than a factor of ten.",
    )


class BiLevelConvergence(BaseBiLevelPost[BiLevelConvergence_Settings]):
    """The accepted objective by iteration and by analyses, marked by the step that gave it."""

    Settings: ClassVar[type[BiLevelConvergence_Settings]] = BiLevelConvergence_Settings

    def _plot(self, settings: BiLevelConvergence_Settings) -> None:
        history = [
            Accepted(i.step, self._sign * i.sizing.objective, i.sizing.is_feasible, i.analyses)
            for i in self._run.iterations
        ]
        draw_convergence(
            self._create_figure(settings),
            history,
            with_unit(self._objective_name, settings.unit),
            analyses=self._run.analyses,
            bound=None if self._run.bound is None else self._sign * self._run.bound,
            log_scale=settings.log_scale,
        )


def draw_convergence(
    figure: Figure,
    history: Sequence[Accepted],
    label: str,
    *,
    analyses: int,
    bound: float | None = None,
    log_scale: bool | None = None,
) -> None:
    """Draw the accepted designs on an empty figure.

    Args:
        figure: The figure.
        history: The start, then the design accepted by each iteration.
        label: The label of the objective's axis.
        analyses: The analyses of the whole run, which may go on after its last improvement.
        bound: The best objective that any design could have, if known.
        log_scale: Whether the objective's axis is logarithmic; by default, if it spans a decade.
    """
    from matplotlib.ticker import MaxNLocator

    left, right = figure.subplots(1, 2, sharey=True)
    values = np.array([item.objective for item in history], float)
    values[~np.isfinite(values)] = np.nan
    is_feasible = np.array([item.is_feasible for item in history], bool)
    kinds = np.array([item.step if item.is_feasible else "infeasible" for item in history])
    numbers, spent = np.arange(len(history)), np.array([item.analyses for item in history])

    left.plot(numbers[is_feasible], values[is_feasible], color=GREY)
    if is_feasible.any():
        x, y = spent[is_feasible], values[is_feasible]
        right.step([*x, max(analyses, x[-1])], [*y, y[-1]], color=GREY, where="post")
        left.set_title(f"Result: {y[-1]:.7g}", loc="left", size=10)
    else:
        left.set_title("No feasible design", loc="left", size=10, color=RED)

    entries: list[tuple[Artist, str]] = []
    others = [kind for kind in dict.fromkeys(kinds) if kind not in _FIXED_STYLES]
    for kind in dict.fromkeys(kinds):
        marker, colour = (
            _FIXED_STYLES.get(kind) or _OTHER_STYLES[others.index(kind) % len(_OTHER_STYLES)]
        )
        for axes, abscissas in (left, numbers), (right, spent):
            (line,) = axes.plot(abscissas[kinds == kind], values[kinds == kind], marker, c=colour)
        entries.append((line, as_text(kind)))
    if bound is not None and np.isfinite(bound):
        for axes in left, right:
            line = axes.axhline(bound, color=BLACK, linestyle="--", linewidth=1)
        entries.append((line, "bound"))

    known = values[~np.isnan(values)]
    if log_scale is None:
        log_scale = len(known) > 0 and known.max() > 10 * known.min() > 0
    left.set(xlabel="iteration", ylabel=label, yscale="log" if log_scale else "linear")
    right.set(xlabel="analyses", xlim=(0, 1.04 * max(analyses, 1)))
    if not log_scale:
        left.ticklabel_format(axis="y", useOffset=False)
    for axes in left, right:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    add_legend(figure, entries, loc="outside lower center", ncols=min(len(entries), 5))
