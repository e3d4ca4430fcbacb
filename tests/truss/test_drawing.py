from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex
from PIL import Image

from gemseo_bilevel_cat.truss import ProblemError, build_truss, load_truss
from gemseo_bilevel_cat.truss.cases import get_case
from gemseo_bilevel_cat.truss.drawing import draw_truss

CASES = Path(__file__).parents[1] / "data" / "cases"


def make_design(truss, catalogs):
    return {
        name: {"catalog": truss.catalogs.index[i % catalogs], "area": 100.0 * (1 + i % 2 * 3)}
        for i, name in enumerate(truss.bar_names)
    }


def read_legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_colours_follow_catalogs_and_widths_follow_areas(tmp_path):
    truss = load_truss("ten-bar-22mm")
    figure = draw_truss(truss, make_design(truss, 2), tmp_path / "new" / "truss.png")
    (axes,) = figure.axes
    bars = axes.collections[0]
    styles = set(zip(map(to_hex, bars.get_colors()), bars.get_linewidths(), strict=True))
    assert styles == {("#0072b2", 3.75), ("#e69f00", 7.5)}
    assert read_legend(figure) == [
        "AL2139-I (5)",
        "TA6V-I (5)",
        "area 100 mm²",
        "area 400 mm²",
        "support",
        "load 100000 N",
    ]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x (mm)", "y (mm)")
    assert axes.lines[0].get_xydata().tolist() == [[0, 1000], [0, 0]]
    assert Image.open(tmp_path / "new" / "truss.png").width > 600


@pytest.mark.parametrize(("view", "shown"), [("top", [0, 1]), ("front", [0, 2]), ("side", [1, 2])])
def test_plane_views_of_the_dome(view, shown):
    truss = load_truss("dome-120")
    (axes,) = draw_truss(truss, make_design(truss, 4), view=view).axes
    drawn = {tuple(point) for segment in axes.collections[0].get_segments() for point in segment}
    assert drawn == set(map(tuple, truss.coordinates[:, shown]))
    assert axes.get_ylabel() == f"{'xyz'[shown[1]]} (mm)"


def test_ten_thousand_bars_in_sixty_catalogs():
    truss = load_truss(CASES / "roof-10368.json")
    figure = draw_truss(truss, make_design(truss, 60), load_case=truss.load_case_names[-1])
    bars = figure.axes[0].collections[0]
    assert len(bars.get_segments()) == 10368
    assert len(np.unique(bars.get_colors(), axis=0)) == 60
    assert read_legend(figure)[-1].endswith(truss.load_case_names[-1])
    figure.draw_without_rendering()
    legend = figure.legends[0].get_window_extent()
    assert 0 <= legend.x0 < legend.x1 <= figure.bbox.x1
    assert legend.y1 <= figure.axes[0].get_window_extent().y0


def test_names_are_neither_mathematics_nor_hidden(tmp_path):
    case = get_case("three-bar") | {"name": "$\\x$"}
    case["catalogs"] = {"_a": {"material": "TA6V"}, "$^$": {"material": "TA6V"}}
    case["bars"] = {f"${i}_$": {"nodes": [i, 4]} for i in (1, 2, 3)}
    truss = build_truss(case)
    figure = draw_truss(truss, make_design(truss, 2), tmp_path / "truss.svg")
    assert read_legend(figure)[:2] == ["_a (2)", r"\$^\$ (1)"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"9": {"catalog": "TA6V-I", "area": 1}}, {}, "do not both have bars '9'"),
        ({"1": {"catalog": "TA6V", "area": 1}}, {}, "Did you mean 'TA6V-I'"),
        ({"1": {"catalog": "TA6V-I", "area": 0}}, {}, "bar '1': the area must be positive"),
        ({"1": {"catalog": "TA6V-I"}}, {}, "give a 'catalog' and an 'area'"),
        ({}, {"view": "tpo"}, "unknown view"),
        ({}, {"load_case": "wind"}, "unknown load case"),
    ],
)
def test_bad_input(change, options, message):
    truss = load_truss("three-bar")
    with pytest.raises(ProblemError, match=message):
        draw_truss(truss, make_design(truss, 3) | change, **options)
