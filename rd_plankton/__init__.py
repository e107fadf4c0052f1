"""A 2-D reaction-diffusion simulator for plankton ecologists.

>>> import rd_plankton as rdp
>>> sim = rdp.Simulation(rdp.models.Serizawa(K=7.0, k_Q=0.4), rdp.Grid(size=200, cells=200), initial="spiral")
>>> lake = sim.run(days=640, every=2)
"""

from typing import TYPE_CHECKING

from rd_plankton.errors import InputError, PlanktonWarning, RunError
from rd_plankton.lazy import lazy_attributes
from rd_plankton.version import __version__

if TYPE_CHECKING:
    from rd_plankton import measure, models, plot
    from rd_plankton.domain.grid import Grid
    from rd_plankton.experiment.experiment import Experiment
    from rd_plankton.experiment.info import info
    from rd_plankton.experiment.loading import load
    from rd_plankton.experiment.resume import resume
    from rd_plankton.explorer.api import explore
    from rd_plankton.io.export import export
    from rd_plankton.io.reading import open_result
    from rd_plankton.models.model import Model
    from rd_plankton.ode.equilibria import Equilibrium
    from rd_plankton.plot.movie.api import movie
    from rd_plankton.plot.movie.writing import Movie
    from rd_plankton.run.integration import LakeState
    from rd_plankton.simulation import Simulation
    from rd_plankton.stability_analysis.analyses import branches, dispersion, equilibria
    from rd_plankton.stability_analysis.dispersion import Dispersion
    from rd_plankton.stability_analysis.report import StabilityReport, stability
    from rd_plankton.stability_analysis.results import Branches, Equilibria
    from rd_plankton.studies.check import check
    from rd_plankton.studies.compare.study import compare
    from rd_plankton.studies.reproduce import ReproductionReport, reproduce
    from rd_plankton.studies.simulate import simulate
    from rd_plankton.studies.sweep.study import sweep
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "measure": [],
            "models": [],
            "plot": [],
            "models.model": ["Model"],
            "experiment.experiment": ["Experiment"],
            "experiment.loading": ["load"],
            "experiment.info": ["info"],
            "experiment.resume": ["resume"],
            "explorer.api": ["explore"],
            "run.integration": ["LakeState"],
            "simulation": ["Simulation"],
            "domain.grid": ["Grid"],
            "io.export": ["export"],
            "io.reading": ["open_result"],
            "plot.movie.api": ["movie"],
            "plot.movie.writing": ["Movie"],
            "ode.equilibria": ["Equilibrium"],
            "stability_analysis.results": ["Branches", "Equilibria"],
            "stability_analysis.dispersion": ["Dispersion"],
            "stability_analysis.analyses": ["branches", "dispersion", "equilibria"],
            "stability_analysis.report": ["StabilityReport", "stability"],
            "studies.check": ["check"],
            "studies.compare.study": ["compare"],
            "studies.reproduce": ["ReproductionReport", "reproduce"],
            "studies.simulate": ["simulate"],
            "studies.sweep.study": ["sweep"],
        },
    )

__all__ = [
    "Branches",
    "Dispersion",
    "Equilibria",
    "Equilibrium",
    "Experiment",
    "Grid",
    "InputError",
    "LakeState",
    "Model",
    "Movie",
    "PlanktonWarning",
    "ReproductionReport",
    "RunError",
    "Simulation",
    "StabilityReport",
    "__version__",
    "branches",
    "check",
    "compare",
    "dispersion",
    "equilibria",
    "explore",
    "export",
    "info",
    "load",
    "measure",
    "models",
    "movie",
    "open_result",
    "plot",
    "reproduce",
    "resume",
    "simulate",
    "stability",
    "sweep",
]


def __dir__() -> list[str]:
    return __all__
