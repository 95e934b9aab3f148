"""Fisheries stock assessment from a readable spec. `docs/api.md` lists what is public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sablefish import diagnostics as diagnostics
    from sablefish import prepare as prepare
    from sablefish.analysis.equilibria import YieldProblem as YieldProblem
    from sablefish.analysis.equilibria import reference_points as reference_points
    from sablefish.analysis.fitting import FitProblem as FitProblem
    from sablefish.analysis.fitting import fit as fit
    from sablefish.analysis.loading import load as load
    from sablefish.analysis.projecting import project as project
    from sablefish.analysis.simulating import simulate as simulate
    from sablefish.errors import InputError as InputError
    from sablefish.experiments.running import find_wrong_value as find_wrong_value
    from sablefish.experiments.running import run_experiment as run_experiment
    from sablefish.mse.running import run_mse as run_mse
    from sablefish.report.writing import write_report as write_report
    from sablefish.results.evaluation import Evaluation as Evaluation
    from sablefish.results.experiment import Experiment as Experiment
    from sablefish.results.fit import Fit as Fit
    from sablefish.results.model import Model as Model
    from sablefish.results.projection import Projection as Projection
    from sablefish.results.reference_points import ReferencePoints as ReferencePoints
    from sablefish.results.simulation import Simulation as Simulation

# Each name is imported when first used, so that `--help` need not wait for pandas.
_HOMES = {
    "Evaluation": "results.evaluation",
    "Experiment": "results.experiment",
    "Fit": "results.fit",
    "FitProblem": "analysis.fitting",
    "InputError": "errors",
    "Model": "results.model",
    "Projection": "results.projection",
    "ReferencePoints": "results.reference_points",
    "Simulation": "results.simulation",
    "YieldProblem": "analysis.equilibria",
    "find_wrong_value": "experiments.running",
    "fit": "analysis.fitting",
    "load": "analysis.loading",
    "project": "analysis.projecting",
    "reference_points": "analysis.equilibria",
    "run_experiment": "experiments.running",
    "run_mse": "mse.running",
    "simulate": "analysis.simulating",
    "write_report": "report.writing",
}
_NAMESPACES = ("diagnostics", "plots", "prepare")
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _NAMESPACES:
        return importlib.import_module(f"sablefish.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'sablefish' has no attribute '{name}'")
    return getattr(importlib.import_module(f"sablefish.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_NAMESPACES]
