"""What the post-processors share: the record of the run, and the variables to draw."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

import numpy as np
from gemseo.datasets.optimization_dataset import OptimizationDataset
from gemseo.post.base_post import BasePost
from gemseo.post.base_post_settings import BasePostSettings
from pydantic import ConfigDict, Field, PositiveFloat

from gemseo_bilevel_cat.plugin.master_problem import MasterProblem

if TYPE_CHECKING:
    from collections.abc import Sequence

    from gemseo.algos.optimization_problem import OptimizationProblem
    from matplotlib.figure import Figure


class BiLevelPostSettings(BasePostSettings):
    """The settings of a figure of a bi-level run."""

    model_config = ConfigDict(defer_build=True)

    fig_size: tuple[PositiveFloat, PositiveFloat] = Field(
        default=(9.0, 6.0), description="The width and the height of the figure in inches."
    )


class ElementPostSettings(BiLevelPostSettings):
    """The settings of a figure with one row per element."""

    variable_names: tuple[str, ...] = Field(
        default=(), description="The categorical variables to draw, one panel each; by default all."
    )
    element_names: dict[str, tuple[str, ...]] = Field(
        default_factory=dict,
        description="The names of the elements of some variables; by default their positions.",
    )


SettingsT = TypeVar("SettingsT", bound=BiLevelPostSettings)


class BaseBiLevelPost(BasePost[SettingsT]):
    """A figure of the last run of a master driver."""

    def __init__(self, opt_problem: OptimizationProblem) -> None:
        run = opt_problem.run if isinstance(opt_problem, MasterProblem) else None
        if run is None or run.solution is None or run.solution is not opt_problem.solution:
            msg = (
                f"{type(self).__name__} draws a run of one of the BILEVEL_ drivers, which a "
                "history file does not hold: execute the scenario, then call its post_process."
            )
            raise ValueError(msg)
        # Given the problem, GEMSEO would tabulate every variable of every sizing, for nothing.
        dataset = OptimizationDataset()
        dataset.add_objective_variable("objective", np.array([[run.solution.f_opt]]))
        dataset.misc["optimization_metadata"] = None
        super().__init__(dataset)
        self.optimization_problem, self.database = opt_problem, opt_problem.database
        slave = opt_problem.formulation.slave
        self._run, self._variables = run, slave.variables
        self._objective_name: str = slave.definition.objective_name
        self._sign: float = slave.objective.factor
        """What turns the minimized objective into the user's."""

    def _create_figure(self, settings: SettingsT) -> Figure:
        # Only pyplot's figures can be shown.
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=settings.fig_size, layout="constrained")
        self._add_figure(figure)
        return figure

    def _name_elements(self, settings: ElementPostSettings) -> dict[str, Sequence[object]]:
        """Return the names of the elements of each variable to draw."""
        elements = self._variables.elements
        for name in {*settings.variable_names, *settings.element_names} - elements.keys():
            msg = f"{name!r} is not a categorical variable; choose from {list(elements)}."
            raise ValueError(msg)
        names = {}
        for name in settings.variable_names or elements:
            size = elements[name].stop - elements[name].start
            names[name] = settings.element_names.get(name, range(size))
            if len(names[name]) != size:
                msg = f"element_names needs {size} names for {name!r}; it has {len(names[name])}."
                raise ValueError(msg)
        return dict(names)
