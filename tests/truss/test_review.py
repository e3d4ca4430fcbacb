import pytest

from gemseo_bilevel_cat.truss import ProblemError, build_truss
from gemseo_bilevel_cat.truss.review import Review

PROBLEM = {
    "materials": {
        "m": {
            "density": 2,
            "young_modulus": 1000,
            "poisson_ratio": 0.3,
            "tension_limit": 10,
            "compression_limit": 5,
            "price": 3,
        }
    },
    "catalogs": {"any": {"material": "m"}, "stock": {"material": "m", "area": 4}},
    "area_bounds": [1, 8],
    "nodes": {"a": [0, 0], "b": [1, 1], "c": [1, 0], "d": [0, 1]},
    "supports": {"a": "xy", "b": "xy", "d": "xy"},
    "bars": {
        "tie": {"nodes": ["a", "c"], "group": "g"},
        "post": {"nodes": ["b", "c"]},
        "idle": {"nodes": ["b", "d"], "group": "g"},
    },
    "load_cases": {"pull": {"forces": {"c": [12, -8]}}, "push": {"forces": {"c": [-1, 8]}}},
    "displacement_limits": [{"nodes": ["c"], "axes": "x", "max": 0.004}],
}
DESIGN = {
    "tie": {"catalog": "any", "area": 1},
    "post": {"catalog": "stock", "area": 4},
    "idle": {"catalog": "any", "area": 1},
}


def test_a_determinate_truss_against_statics():
    review = Review(build_truss(PROBLEM), DESIGN)
    assert review.bars[["group", "area_bound", "constraint", "load_case"]].to_numpy().tolist() == [
        ["g", "lower", "tension", "pull"],
        ["", "fixed", "compression", "push"],
        ["g", "lower", "", ""],
    ]
    assert list(review.bars["force"]) == pytest.approx([12, -8, 0])
    assert list(review.bars["margin"]) == pytest.approx([-0.2, 0.6, 1])
    assert review.bill[["catalog", "bars", "weight", "cost"]].to_numpy().tolist() == [
        ["stock", 1, 8, 24],
        ["any", 2, 4, 12],
    ]
    assert review.utilization == pytest.approx(3)
    assert review.find_violations(budget=18) == [
        (
            pytest.approx(3),
            "node 'c': displacement of 0.012 along x (limit 0.004) in load case 'pull'",
        ),
        (2, "cost of 36 (budget 18)"),
        (pytest.approx(1.2), "bar 'tie': tension in load case 'pull'"),
    ]


def test_a_design_that_splits_a_group_is_refused():
    with pytest.raises(ProblemError, match="'tie' and 'idle' are in one group"):
        Review(build_truss(PROBLEM), DESIGN | {"idle": {"catalog": "any", "area": 2}})
