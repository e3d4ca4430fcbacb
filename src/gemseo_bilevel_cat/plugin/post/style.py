"""The colours and the labels that all the figures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW, BLACK = PALETTE = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#d8c800",
    "#333333",
)
"""Okabe and Ito's colours, which colour-blind readers tell apart; the yellow is darkened."""

GREY = "#9aa0a6"

_LONGEST_LABEL = 40


def as_text(name: object) -> str:
    """Return a user's name as one short line that Matplotlib does not take for mathematics."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(name)).split())
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL - 13]}…{text[-12:]}"
    return text.replace("$", r"\$")


def with_unit(name: str, unit: str | None) -> str:
    """Return the label of an axis."""
    return f"{as_text(name)} ({as_text(unit)})" if unit else as_text(name)


def add_legend(
    owner: Figure | Axes, entries: Sequence[tuple[Artist, str]], **options: Any
) -> Legend:
    """Add a legend that keeps the labels starting with ``_``, which Matplotlib would drop."""
    legend = owner.legend(
        [handle for handle, _ in entries], ["-"] * len(entries), frameon=False, **options
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)
    return legend


def label_cells(axis: Axis, labels: Sequence[object], most: int, **options: Any) -> None:
    """Name the rows or the columns of a map; if they are too many, evenly spaced ones."""
    positions = range(0, len(labels), -(-len(labels) // most))
    axis.set_ticks(list(positions), [as_text(labels[i]) for i in positions], **options)


def get_colours(count: int, families: Sequence[object] | None = None) -> list[str]:
    """Return a colour for each of some catalogs.

    A few get distinct hues. More get shades in their order, of one hue per family if they have
    few families: no reader matches sixty hues to a legend.

    Args:
        count: The number of catalogs.
        families: What each has in common with others, such as its material.
    """
    from matplotlib import colormaps
    from matplotlib.colors import to_hex, to_rgb

    if count <= len(PALETTE):
        return list(PALETTE[:count])
    kinds = list(dict.fromkeys(families or ()))
    if families is None or not 1 < len(kinds) <= len(PALETTE):
        return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0.92, 0, count))]
    colours = [""] * count
    for kind, hue in zip(kinds, PALETTE, strict=False):
        members = [i for i, family in enumerate(families) if family == kind]
        shades = np.linspace(-1, 1, len(members)) * min(0.25 * (len(members) - 1), 0.6)
        for member, shade in zip(members, shades, strict=True):
            colours[member] = to_hex(
                tuple((1 - abs(shade)) * channel + max(-shade, 0) for channel in to_rgb(hue))
            )
    return colours
