from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from examples import coupled


def size(conductors, insulation):
    """Return the least cost and its sections by SciPy; the coupling is a linear system."""
    resistivity, price = coupled.CONDUCTORS.loc[list(conductors)].to_numpy().T
    limit, insulation_price = coupled.INSULATIONS.loc[insulation]

    def compute_margins(section):
        heating = (
            (0.4 + np.diag(20 / np.sqrt(section))) * coupled.CURRENTS**2 * resistivity / section
        )
        return limit - 20 - np.linalg.solve(np.eye(3) - 0.004 * heating, 10 + heating.sum(axis=1))

    upper = np.array([50.0, 95.0, 95.0])
    if compute_margins(upper).min() < 0:
        return np.inf, upper
    optimum = minimize(
        lambda section: price @ section,
        upper,
        bounds=[(10, bound) for bound in upper],
        constraints={"type": "ineq", "fun": compute_margins},
        tol=1e-10,
    )
    return optimum.fun + insulation_price, optimum.x


def test_the_example_finds_the_best_of_all_the_choices(capsys):
    choices = product(product(coupled.CONDUCTORS.index, repeat=3), coupled.INSULATIONS.index)
    optima = {choice: size(*choice) for choice in choices}
    conductors, insulation = best = min(optima, key=lambda choice: optima[choice][0])
    assert len(set(conductors)) == 2

    result = coupled.main()
    assert result.choices == {"conductor": list(conductors), "insulation": [insulation]}
    assert result.objective == pytest.approx(optima[best][0], rel=1e-5)
    assert result.design_variable_names_to_values["section"] == pytest.approx(optima[best][1], 1e-3)
    assert result.observables["temperature"].max() == pytest.approx(90, rel=1e-5)
    assert f"XLPE insulation, {optima[best][0]:.3f} euros" in capsys.readouterr().out
