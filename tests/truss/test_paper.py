"""The paper's cases and three classics, with the paper's method and its MMA."""

import json

import pytest

from gemseo_bilevel_cat.truss import create_truss_scenario, get_design, load_truss
from tests import check_design
from tests.truss.samples import DATA, read_problem

EXPECTED = json.loads((DATA / "expected.json").read_text())


def solve(name, **settings):
    truss = load_truss(DATA / "cases" / f"{name}.json")
    scenario = create_truss_scenario(truss)
    scenario.execute(algo_name="BILEVEL_FIRST_ORDER", **settings)
    result = scenario.get_result()
    assert scenario.formulation.slave_scenario.optimization_result.optimizer_name == "NLOPT_MMA"
    weight, ratio = check_design.analyse(read_problem(name), get_design(truss, result))
    assert weight == pytest.approx(result.objective, rel=1e-6)
    assert ratio <= 1 + check_design.TOLERANCE
    return result


def number_choices(result):
    return (result.design_variable_names_to_values["catalog"] + 1).tolist()


def test_three_bars_take_two_iterations():
    result = solve("three-bar")
    assert [i.step for i in result.iterations] == ["start", "first order", "stationary"]
    assert number_choices(result) == [2, 3, 2]
    assert result.objective == pytest.approx(8.627, abs=5e-4)


@pytest.mark.parametrize(
    ("limit", "choices"),
    [
        (22, [2, 2, 1, 1, 1, 2, 2, 1, 2, 1]),
        (20, [2, 1, 1, 1, 1, 1, 2, 1, 1, 1]),
        (19, [2, 1, 1, 1, 1, 1, 2, 1, 1, 1]),
        (18, [1] * 10),
        (17, [1] * 10),
    ],
)
def test_table_2(limit, choices):
    name = f"ten-bar-{limit}mm"
    result = solve(name)
    assert number_choices(result) == choices
    assert result.objective == pytest.approx(EXPECTED[name]["weight"], rel=2e-4)


@pytest.mark.parametrize(("bars", "analyses"), [(5, 400), (10, 792), (15, 1955), (20, 1659)])
def test_table_3(bars, analyses):
    result = solve(f"cantilever-{bars}")
    assert result.objective == pytest.approx(EXPECTED[f"cantilever-{bars}"]["weight"], rel=2e-4)
    assert result.n_analyses < analyses


@pytest.mark.parametrize("name", ["classic-10", "classic-25", "classic-72"])
@pytest.mark.slow
def test_published_weights(name):
    assert solve(name).objective == pytest.approx(EXPECTED[name]["weight"], rel=4e-3)


def test_the_decrease_strategy_lowers_the_weight():
    iterations = solve("braced-10-9", max_iter=2).iterations
    number = [i.step for i in iterations].index("decrease strategy")
    assert iterations[number].sizing.objective < iterations[number - 1].sizing.objective
