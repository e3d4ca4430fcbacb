"""Problems small enough to enumerate, for the tests of the reference solvers."""

import json
from pathlib import Path

import numpy as np
import pytest
from gemseo import create_scenario
from gemseo.core.discipline import Discipline

from gemseo_bilevel_cat import CategoricalDesignSpace
from gemseo_bilevel_cat.truss import build_truss, create_truss_scenario, get_design
from tests import check_design

DATA = Path(__file__).parents[2] / "data"
EXPECTED = {k: v["weight"] for k, v in json.loads((DATA / "expected.json").read_text()).items()}


def read_case(name):
    return json.loads((DATA / "cases" / f"{name}.json").read_text())


def solve_truss(case, algo_name, scenario_settings=None, **settings):
    """Solve a case, and check a feasible design by the independent analysis."""
    case = read_case(case) if isinstance(case, str) else case
    truss = build_truss(case)
    scenario = create_truss_scenario(truss, **(scenario_settings or {}))
    scenario.execute(algo_name=algo_name, **settings)
    result = scenario.get_result()
    if result.is_feasible:
        _, ratio = check_design.analyse(case, get_design(truss, result))
        assert ratio <= 1 + check_design.TOLERANCE
    return result


def assert_expected(result, name):
    assert result.is_feasible
    assert result.objective == pytest.approx(EXPECTED[name], rel=2e-5)


class Pumps(Discipline):
    """Two pumps share a flow; each costs fee + rate·flow², so the best split is known."""

    def __init__(self, has_column_jacobians=True, extra_inputs=()):
        super().__init__()
        self._has_column_jacobians = has_column_jacobians
        self.io.input_grammar.update_from_names(["flow", "fee", "rate", *extra_inputs])
        self.io.output_grammar.update_from_names(["cost", "profit", "total"])

    def _run(self, input_data):
        flow = input_data["flow"]
        cost = np.array([(input_data["fee"] + input_data["rate"] * flow**2).sum()])
        return {"cost": cost, "profit": 100 - cost, "total": np.array([flow.sum()])}

    def _compute_jacobian(self, input_names=(), output_names=()):
        self._init_jacobian(input_names, output_names)
        flow = self.io.data["flow"]
        slopes = {"flow": 2 * self.io.data["rate"] * flow}
        if self._has_column_jacobians:
            slopes |= {"fee": np.ones(2), "rate": flow**2}
        for name, sign in ("cost", 1), ("profit", -1):
            if name in self.jac:
                self.jac[name].update({k: sign * v[None] for k, v in slopes.items()})
        if "total" in self.jac:
            self.jac["total"]["flow"] = np.ones((1, 2))


PUMPS = {"fee": {"small": 0.0, "medium": 4.0, "large": 11.0}}
PUMPS["rate"] = {"small": 4.0, "medium": 1.0, "large": 0.25}
BEST_PUMPS, LEAST_COST = ["small", "large"], 11 + 36 / (1 / 4 + 4)
"""For a flow of 6, with the first pump small or medium: Σ fee + 6²/Σ(1/rate)."""


def create_pumps(discipline=None, objective="cost", kind="eq", upper_bound=6.0, **settings):
    space = CategoricalDesignSpace()
    space.add_variable("flow", 2, lower_bound=0.0, upper_bound=upper_bound, value=3.0)
    space.add_catalog_variable("pump", PUMPS, "medium", 2, allowed=[["small", "medium"], None])
    scenario = create_scenario(
        [discipline or Pumps()],
        objective,
        space,
        formulation_name="CategoricalBiLevel",
        maximize_objective=objective == "profit",
        **settings,
    )
    scenario.add_constraint("total", constraint_type=kind, value=6.0, positive=kind == "ineq")
    return scenario
