"""The fast method against gemseo-bilevel-outer-approximation and pymoo's mixed-variable GA."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING, Any

from benchmarks.harness import EXPECTED, format_table, read_case
from benchmarks.outcomes import STOPPED
from benchmarks.racers import prepare_fast, prepare_outer_approximation, prepare_pymoo
from benchmarks.track import Lap, time_run
from gemseo_bilevel_cat.truss import build_truss

if TYPE_CHECKING:
    from collections.abc import Sequence

PEERS = ("gemseo-bilevel-outer-approximation", "pymoo")

LIMITS = {
    **{f"ten-bar-{limit}mm": (5, 8) for limit in (22, 20, 19, 18, 17)},
    **{f"braced-{name}": (5, 8) for name in ("10-4", "10-7", "10-9", "18-9", "27-1")},
    "cantilever-50": (10, 20),
    "dome-120": (12, 30),
    "dome-120-wide": (50, 50),
}
"""By case, the seconds for each run of outer approximation, and for pymoo."""

SETTINGS: dict[str, dict[str, Any]] = {
    "A": {},
    "B": {"scipy": True, "max_step": 1, "upper_bound_stall": 2},
    "C": {"scipy": True, "max_step": 1, "posa": 2.0, "adapt": True},
    "D": {"scipy": True, "max_step": 1, "convexification_constant": 0.1, "upper_bound_stall": 50},
    "E": {"scipy": True, "max_step": 1},
    "F": {"scipy": True, "max_step": 1, "convexification_constant": 1.0},
    "G": {"scipy": True, "max_step": 1, "adapt": True, "min_dfk": 0.02, "upper_bound_stall": 50},
    "H": {"max_step": 1, "posa": 1.3, "convexification_constant": 0.1, "warm": False},
}
"""The settings of outer approximation. Those in `SCALES` are multiples of a figure of the case."""

SCALES = {"max_step": "n", "convexification_constant": "w", "min_dfk": "w"}

FEWER_SETTINGS = {"dome-120-wide": "ABCD"}
"""Where one master iteration takes so long that a few long runs serve the peer best."""

TIE = 1e-5
"""The relative difference of weight that the tolerance on the constraints can explain."""

CLOSE, FACTOR, LARGE = 0.01, 5, 50
"""From `LARGE` bars, the fast method is to be `FACTOR` times faster than a peer within `CLOSE`."""


@dataclass(frozen=True)
class Heat:
    """All the runs on one case."""

    case: str
    fast: Lap
    fastest: Lap
    """The fast method at its least effort."""

    outer: dict[str, Lap]
    pymoo: Lap

    @property
    def peers(self) -> dict[str, Lap]:
        """The runs of the peers, by name."""
        return {**self.outer, "pymoo": self.pymoo}

    @property
    def is_large(self) -> bool:
        """Whether the condition on time applies."""
        return len(read_case(self.case)["bars"]) >= LARGE

    @property
    def excess(self) -> float:
        """How much heavier than the lightest peer the fast method is, relatively."""
        return self.fast.weight / min(lap.weight for lap in self.peers.values()) - 1

    @property
    def close_peers(self) -> dict[str, Lap]:
        """The runs that end within 1 % of the fast method's weight, quickest first."""
        laps = sorted(self.peers.items(), key=lambda item: item[1].seconds)
        return {name: lap for name, lap in laps if lap.weight <= self.fast.weight * (1 + CLOSE)}

    @property
    def speed_up(self) -> float:
        """How many times faster than the quickest of these runs the fast method is."""
        seconds = min((lap.seconds for lap in self.close_peers.values()), default=math.inf)
        return seconds / self.fast.seconds


def measure(cases: Sequence[str] = tuple(LIMITS)) -> str:
    """Run the race and return its tables."""
    try:
        versions = " and ".join(f"{name} {version(name)}" for name in PEERS)
    except PackageNotFoundError as error:
        msg = f'The race needs {error.name}: pip install ".[race]", in an environment of its own.'
        raise SystemExit(msg) from error
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _warm_up()
        heats = [_run_heat(case) for case in cases]
    parts = (
        _summarize(heats),
        _tabulate_weights(heats),
        f"{STOPPED} Stopped by the time limit. A letter names the settings of the lightest run of "
        "outer approximation, the quickest among equals.\n",
        "The next table has the quickest run of a peer that ends within 1 % of the fast method's "
        "weight. It also gives when each side first had such a design, which leaves out the time "
        "spent on looking for a better one, and the fast method with `effort=0`.\n",
        _tabulate_times(heats),
        "The settings of outer approximation, for n bars and a best known weight w:\n",
        _tabulate_settings(),
        _list_errors(heats) + f"The peers are {versions}.\n",
    )
    return "\n".join(parts)


def _warm_up() -> None:
    """Let every entrant do its imports before any is timed."""
    truss = build_truss(read_case("three-bar"))
    prepare_fast(truss, lambda *_: None)()
    for scipy in (False, True):
        prepare_outer_approximation(truss, lambda *_: None, scipy=scipy)()
    prepare_pymoo(truss, lambda *_: None)


def _run_heat(case: str) -> Heat:
    figures = {"n": len(read_case(case)["bars"]), "w": EXPECTED[case]}
    outer_limit, pymoo_limit = LIMITS[case]
    outer = {}
    for name in FEWER_SETTINGS.get(case, SETTINGS):
        settings = {
            key: value * figures[SCALES[key]] if key in SCALES else value
            for key, value in SETTINGS[name].items()
        }
        outer[name] = time_run(case, prepare_outer_approximation, outer_limit, **settings)
    # The fast method has the longest limit of a peer.
    fast, fastest = (time_run(case, prepare_fast, pymoo_limit, **s) for s in ({}, {"effort": 0}))
    return Heat(case, fast, fastest, outer, time_run(case, prepare_pymoo, pymoo_limit))


def _summarize(heats: list[Heat]) -> str:
    heavier = [f"{h.case} ({100 * h.excess:.3f} % heavier)" for h in heats if h.excess > TIE]
    large = [heat for heat in heats if heat.is_large]
    slower = [f"{h.case} (a ratio of {h.speed_up:.2f})" for h in large if h.speed_up < FACTOR]
    n_lighter = sum(heat.excess < -TIE for heat in heats)
    return (
        f"- The fast method is as light as every peer on {len(heats) - len(heavier)} of "
        f"{len(heats)} cases, and lighter than all of them on {n_lighter}."
        + (f" It loses on {', '.join(heavier)}." if heavier else "")
        + f"\n- From {LARGE} bars up, it is at least {FACTOR} times faster than any peer within "
        f"1 % of its weight on {len(large) - len(slower)} of {len(large)} cases."
        + (f" It is not on {', '.join(slower)}." if slower else "")
        + "\n"
    )


def _tabulate_weights(heats: list[Heat]) -> str:
    rows = []
    for heat in heats:
        least = min(lap.weight for lap in heat.outer.values()) * (1 + TIE)
        lightest = [name for name, lap in heat.outer.items() if lap.weight <= least]
        name = min(lightest, key=lambda name: heat.outer[name].seconds)
        is_faster = "yes" if heat.speed_up >= FACTOR else "**no**"
        is_faster += "" if heat.close_peers else " (no peer within 1 %)"
        rows.append(
            [
                heat.case,
                _format(heat.fast),
                f"{_format(heat.outer[name])} ({name})",
                _format(heat.pymoo),
                "**no**" if heat.excess > TIE else "yes",
                is_faster if heat.is_large else "–",
            ]
        )
    header = ["Case", "Fast", "Outer approximation", "pymoo", "As light", f"{FACTOR} times faster"]
    return format_table(header, rows)


def _tabulate_times(heats: list[Heat]) -> str:
    rows = []
    for heat in heats:
        close, target = heat.close_peers, heat.fast.weight * (1 + CLOSE)
        name = next(iter(close), None)
        first = min((lap.get_time_to(target) for lap in close.values()), default=None)
        rows.append(
            [
                heat.case,
                "{} / {}".format(*LIMITS[heat.case]),
                f"{_format(close[name])} ({name})" if name else "none",
                f"{heat.speed_up:.2f}" if name else "–",
                f"{heat.fast.get_time_to(target):.2f} / {'–' if first is None else f'{first:.2f}'}",
                _format(heat.fastest),
            ]
        )
    header = [
        "Case",
        "Limit, outer approximation / pymoo (s)",
        "Quickest peer within 1 %",
        "Its time over the fast method's",
        "First within 1 %, fast / peer (s)",
        "Fast, `effort=0`",
    ]
    return format_table(header, rows)


def _tabulate_settings() -> str:
    def spell(key: str, value: Any) -> str:
        if key == "warm":
            return f"`reset_x0_before_opt={not value}`"
        factor = "" if value == 1 else f"{value} "
        return f"`{key}` = {factor}{SCALES[key]}" if key in SCALES else f"`{key}={value}`"

    rows = "".join(
        f"- {name}: {', '.join(spell(*item) for item in settings.items()) or 'its defaults'}\n"
        for name, settings in SETTINGS.items()
    )
    fewer = (f"\nOn {c}, only {', '.join(names)} are run.\n" for c, names in FEWER_SETTINGS.items())
    return rows + "".join(fewer)


def _list_errors(heats: list[Heat]) -> str:
    errors = [
        f"{name} on {heat.case} ({lap.error.partition(':')[0]})"
        for heat in heats
        for name, lap in {"fast": heat.fast, "effort 0": heat.fastest, **heat.peers}.items()
        if lap.error
    ]
    text = f"These runs ended on an error, and keep their best design: {', '.join(errors)}.\n\n"
    return text if errors else ""


def _format(lap: Lap) -> str:
    weight = f"{lap.weight:.6g} kg" if lap.records else "infeasible"
    return f"{weight}, {lap.seconds:.2f} s{STOPPED * lap.is_stopped}"
