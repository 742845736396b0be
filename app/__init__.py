"""Distributed parameter tuning for stochastic solvers.

The names in `__all__` are the public interface. They load on first use, which keeps the command
line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shoptune.instances.catalog import load_instances
    from shoptune.instances.model import Instance
    from shoptune.pipelines.ask_tell.trial import Trial
    from shoptune.pipelines.ask_tell.tuner import Tuner
    from shoptune.pipelines.client.client import Client
    from shoptune.pipelines.results.analysis_result import Analysis
    from shoptune.pipelines.results.csv_export import export
    from shoptune.pipelines.results.report.render import report
    from shoptune.pipelines.results.rerun_result import RerunResult
    from shoptune.pipelines.results.solve_result import SolveResult
    from shoptune.pipelines.results.study_result import StudyResult
    from shoptune.pipelines.workflows.analyze import analyze
    from shoptune.pipelines.workflows.compare import compare
    from shoptune.pipelines.workflows.design import design
    from shoptune.pipelines.workflows.pack import pack
    from shoptune.pipelines.workflows.rerun import rerun
    from shoptune.pipelines.workflows.solve import solve
    from shoptune.pipelines.workflows.sync import sync
    from shoptune.pipelines.workflows.tune import tune
    from shoptune.tuning.search.sampler import Sampler
    from shoptune.tuning.taguchi.sampler import TaguchiSampler

__all__ = [
    "Analysis",
    "Client",
    "Instance",
    "RerunResult",
    "Sampler",
    "SolveResult",
    "StudyResult",
    "TaguchiSampler",
    "Trial",
    "Tuner",
    "analyze",
    "compare",
    "design",
    "export",
    "load_instances",
    "pack",
    "report",
    "rerun",
    "solve",
    "sync",
    "tune",
]

_HOMES = {
    "Analysis": "pipelines.results.analysis_result",
    "Client": "pipelines.client.client",
    "Instance": "instances.model",
    "RerunResult": "pipelines.results.rerun_result",
    "Sampler": "tuning.search.sampler",
    "SolveResult": "pipelines.results.solve_result",
    "TaguchiSampler": "tuning.taguchi.sampler",
    "StudyResult": "pipelines.results.study_result",
    "Trial": "pipelines.ask_tell.trial",
    "Tuner": "pipelines.ask_tell.tuner",
    "analyze": "pipelines.workflows.analyze",
    "compare": "pipelines.workflows.compare",
    "design": "pipelines.workflows.design",
    "export": "pipelines.results.csv_export",
    "load_instances": "instances.catalog",
    "pack": "pipelines.workflows.pack",
    "report": "pipelines.results.report.render",
    "rerun": "pipelines.workflows.rerun",
    "solve": "pipelines.workflows.solve",
    "sync": "pipelines.workflows.sync",
    "tune": "pipelines.workflows.tune",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'shoptune' has no attribute '{name}'")
    return getattr(import_module(f"shoptune.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
