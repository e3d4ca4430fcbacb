"""The options that ``solve`` and ``pareto`` share, and what they become in the API."""

from __future__ import annotations

import math
from argparse import ArgumentTypeError
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gemseo_bilevel_cat.cli.methods import METHODS
from gemseo_bilevel_cat.truss.errors import ProblemError
from gemseo_bilevel_cat.truss.next_best import DISTINCT_LIMITS
from gemseo_bilevel_cat.truss.result_file import load_result
from gemseo_bilevel_cat.truss.review import Review

if TYPE_CHECKING:
    from argparse import ArgumentParser, Namespace

    from gemseo_bilevel_cat.truss.design import Design
    from gemseo_bilevel_cat.truss.model import Truss

_SETTINGS = {
    "jobs": "n_jobs",
    "time_limit": "max_time",
    "effort": "effort",
    "seed": "seed",
    "exact_sweep": "exact_sweep",
    "max_combinations": "max_combinations",
}
"""The driver's setting behind each option."""


def parse_count(text: str, least: int = 1) -> int:
    """Read a whole number for argparse."""
    if not text.strip().isdecimal() or int(text) < least:
        raise ArgumentTypeError(f"give a whole number from {least}, not {text!r}")
    return int(text)


def parse_positive(text: str) -> float:
    """Read a positive number for argparse."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise ArgumentTypeError(f"give a positive number, not {text!r}")
    return value


def add_shared_options(parser: ArgumentParser, default_out: str) -> None:
    """Add the problem, the output folder, the search and the limits on distinct catalogs."""
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help="a JSON, TOML or YAML file, or a built-in case")
    add("--out", type=Path, metavar="DIR", help=f"the output folder (default: {default_out})")
    add("--jobs", type=parse_count, metavar="N", help="the processes that size in parallel")
    add(
        "--time-limit",
        type=parse_positive,
        metavar="SECONDS",
        help="stop then, once the sizing under way has ended, and keep the best found",
    )
    add("--start", type=Path, metavar="RESULT", help="start from a result.json, or its folder")
    for name, text in (
        ("effort", "how hard the fast method tries to leave local optima, from 0"),
        ("seed", "the seed of the method's random draws"),
    ):
        add(f"--{name}", type=lambda value: parse_count(value, 0), metavar="N", help=text)
    for name in DISTINCT_LIMITS:
        text = f"use at most K distinct {name.removeprefix('max_')}"
        add(_spell(name), type=parse_count, metavar="K", help=text)


def get_limits(args: Namespace) -> dict[str, Any]:
    """Return the budget and the limits on distinct catalogs that were given."""
    values = {name: getattr(args, name, None) for name in ("budget", *DISTINCT_LIMITS)}
    return {name: value for name, value in values.items() if value is not None}


def get_settings(args: Namespace, method: str) -> dict[str, Any]:
    """Return the driver's settings that were given.

    Raises:
        ProblemError: If the method cannot use one of them.
    """
    from gemseo.algos.opt.factory import OptimizationLibraryFactory

    factory = OptimizationLibraryFactory()

    def takes(method: str, setting: str) -> bool:
        driver = METHODS[method]
        return setting in factory.create(driver).ALGORITHM_INFOS[driver].Settings.model_fields

    settings = {}
    for option, setting in _SETTINGS.items():
        if (value := getattr(args, option, None)) is None:
            continue
        if not takes(method, setting):
            others = " or ".join(other for other in METHODS if takes(other, setting))
            raise ProblemError(f"{_spell(option)} is for --method {others}, not {method}.")
        settings[setting] = value
    return settings


def load_start(truss: Truss, path: Path | None) -> Design | None:
    """Return the design of ``--start``, if it was given.

    Raises:
        ProblemError: If it is not a design that the truss allows.
    """
    if path is None:
        return None
    design = load_result(path).design
    try:
        choices = Review(truss, design).choices
    except ProblemError as error:
        raise ProblemError(f"--start {path}: {error}") from None
    for bar in (~truss.allowed[truss.bar_elements, choices]).nonzero()[0]:
        name = truss.bar_names[bar]
        raise ProblemError(
            f"--start {path}: bar {name!r} may not take {design[name]['catalog']!r}."
        )
    return design


def _spell(option: str) -> str:
    return f"--{option.replace('_', '-')}"
