"""Three rods in tension: a problem that is not a truss, with an optimum in closed form."""

import numpy as np
import pandas as pd
from gemseo import create_scenario
from gemseo.core.discipline import Discipline

from gemseo_bilevel_cat import CategoricalDesignSpace

MATERIALS = pd.DataFrame(
    {"density": [7.8, 2.7, 0.6], "strength": [500.0, 200.0, 20.0]},
    index=["steel", "aluminium", "wood"],
)
LOADS = (10.0, 300.0, 900.0)

# Each area is load / strength or its lower bound, 1; the upper bound, 4, rules some materials out.
BEST_CHOICES = ["wood", "aluminium", "steel"]
BEST_AREAS = [1.0, 1.5, 1.8]
LEAST_MASS = 0.6 * 1.0 + 2.7 * 1.5 + 7.8 * 1.8


class Rods(Discipline):
    default_grammar_type = Discipline.GrammarType.SIMPLE

    def __init__(self, loads=LOADS):
        super().__init__()
        self.loads = np.array(loads)
        self.io.input_grammar.update_from_names(["area", "density", "strength"])
        self.io.output_grammar.update_from_names(["mass", "saving", "stress", "usage", "reserve"])

    def get_properties(self, data):
        return data["density"], data["strength"]

    def _run(self, input_data):
        density, strength = self.get_properties(input_data)
        mass = np.array([density @ input_data["area"]])
        usage = self.loads / input_data["area"] / strength
        return {
            "mass": mass,
            "saving": 100 - mass,
            "stress": usage - 1,
            "usage": usage,
            "reserve": 1 / usage,
        }

    def _compute_jacobian(self, input_names=(), output_names=()):
        area, usage = self.io.data["area"], self.io.data["usage"]
        density, strength = self.get_properties(self.io.data)
        mass = {"area": density[None], "density": area[None], "strength": 0 * area[None]}
        slopes = {"area": -usage / area, "density": 0 * area, "strength": -usage / strength}
        self.jac = {
            "mass": mass,
            "saving": {name: -row for name, row in mass.items()},
            "stress": {name: np.diag(slope) for name, slope in slopes.items()},
            "usage": {name: np.diag(slope) for name, slope in slopes.items()},
            "reserve": {name: np.diag(-slope / usage**2) for name, slope in slopes.items()},
        }


def create_space(start="steel", table=MATERIALS, upper_bound=4.0, **options):
    space = CategoricalDesignSpace()
    space.add_variable("area", 3, lower_bound=1.0, upper_bound=upper_bound, value=3.0)
    space.add_catalog_variable("material", table, start, 3, **options)
    return space


def create_one_rod():
    space = CategoricalDesignSpace()
    space.add_variable("area", lower_bound=1.0, upper_bound=4.0, value=3.0)
    space.add_catalog_variable("material", MATERIALS)
    return space


def create_bilevel(disciplines, objective, space, **settings):
    return create_scenario(
        disciplines, objective, space, formulation_name="CategoricalBiLevel", **settings
    )


def create_rods(discipline=None, space=None, **settings):
    scenario = create_bilevel([discipline or Rods()], "mass", space or create_space(), **settings)
    scenario.add_constraint("stress", constraint_type="ineq")
    return scenario


def solve(scenario, algo="BILEVEL_FIRST_ORDER", **settings):
    if algo == "BILEVEL_FAST":  # Three rods need few starts.
        settings = {"effort": 1} | settings
    scenario.execute(algo_name=algo, **settings)
    return scenario.get_result()


def assert_optimal(result, objective=LEAST_MASS):
    assert result.is_feasible, result.message
    assert result.choices["material"] == BEST_CHOICES
    np.testing.assert_allclose(result.objective, objective, rtol=1e-5)
    np.testing.assert_allclose(result.design_variable_names_to_values["area"], BEST_AREAS, 1e-5)


def list_sizings(result):
    """Return all that a run computed, to compare runs digit for digit."""
    return [
        (s.choices.tolist(), s.objective, s.violation, s.values.tolist(), s.analyses)
        for s in result.sizings
    ]
