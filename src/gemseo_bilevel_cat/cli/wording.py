"""The phrases that the terminal and the report share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gemseo_bilevel_cat.truss.next_best import DISTINCT_LIMITS, get_kinds

if TYPE_CHECKING:
    from gemseo_bilevel_cat.truss.model import Truss
    from gemseo_bilevel_cat.truss.result_file import SavedResult
    from gemseo_bilevel_cat.truss.review import Review


def count(number: int, noun: str, plural: str = "") -> str:
    """Return a number of things."""
    return f"{number:,} {noun if number == 1 else plural or f'{noun}s'}"


def label(name: str, unit: str) -> str:
    """Return a heading with its unit, if it has one."""
    return f"{name} ({unit})" if unit else name


def get_units(truss: Truss) -> dict[str, str]:
    """Return the unit of each quantity; it is empty where the problem does not say."""
    length, force, mass = (truss.units.get(name, "") for name in ("length", "force", "mass"))
    area = length and f"{length}²"
    stress = force and area and f"{force}/{area}"
    return {
        "length": length,
        "area": area,
        "force": force,
        "stress": stress,
        "weight": mass,
        "cost": "",
    }


def describe_limits(review: Review, saved: SavedResult) -> list[tuple[str, str, str]]:
    """Return the name, the use and the maximum of the budget and of each limit on catalogs."""
    rows = []
    if "budget" in saved.limits and saved.cost is not None:
        rows.append(("Budget", f"{saved.cost:.7g}", f"{saved.limits['budget']:.7g}"))
    for name, column in DISTINCT_LIMITS.items():
        if name in saved.limits:
            used = len(set(get_kinds(review.truss, column)[review.choices]))
            rows.append((name.replace("max_", "Distinct "), str(used), f"{saved.limits[name]:g}"))
    return rows


def describe_next_best(saved: SavedResult, element: str, unit: str) -> str:
    """Return an element's next-best catalog and its penalty, ``~`` marking an estimate."""
    other = saved.next_best.get(element)
    if other is None:
        return ""
    if other.penalty is None:
        return "" if other.untried else f"{'' if other.exact else '~'}none feasible"
    penalty = f"{other.penalty:+.3g}" if other.penalty else "0"
    return f"{other.catalog}, {'' if other.exact else '~'}{penalty} {unit}".rstrip()


def describe_outcome(saved: SavedResult) -> list[str]:
    """Return why the search stopped, and what is known of a feasible design's optimality."""
    if not saved.feasible:
        return []
    sentences = [saved.message] if saved.message else []
    if not saved.complete:
        sentences.append("This is the best design so far.")
    if saved.locally_optimal and "single change" not in saved.message:
        within = " within the limits" if saved.limits else ""
        sentences.append(f"No single change of catalog{within} improves the design.")
    if saved.bound is not None and saved.gap is not None:
        sentences.append(
            f"Bound on the {saved.objective}: {saved.bound:.7g}, a gap of {saved.gap:.2%}."
        )
    return sentences
