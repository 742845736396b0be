"""Distributed parameter tuning for stochastic solvers.

The names in `__all__` are the public interface. They load on first use, which keeps the command
line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shoptune.instances.catalog import load_instances
    from shoptune.instances.model import Instance
    from shoptune.pipelines.analyze import Analysis, analyze
    from shoptune.pipelines.compare import compare
    from shoptune.pipelines.design import design
    from shoptune.pipelines.export import export
    from shoptune.pipelines.report.writing import report
    from shoptune.pipelines.rerun import rerun
    from shoptune.pipelines.rerun_result import RerunResult
    from shoptune.pipelines.solve import solve
    from shoptune.pipelines.solve_result import SolveResult
    from shoptune.pipelines.study_result import StudyResult
    from shoptune.pipelines.sync import sync
    from shoptune.pipelines.tune import tune
    from shoptune.tuning.taguchi.sampler import TaguchiSampler

__all__ = [
    "Analysis",
    "Instance",
    "RerunResult",
    "SolveResult",
    "StudyResult",
    "TaguchiSampler",
    "analyze",
    "compare",
    "design",
    "export",
    "load_instances",
    "report",
    "rerun",
    "solve",
    "sync",
    "tune",
]

_HOMES = {
    "Analysis": "pipelines.analyze",
    "Instance": "instances.model",
    "RerunResult": "pipelines.rerun_result",
    "SolveResult": "pipelines.solve_result",
    "TaguchiSampler": "tuning.taguchi.sampler",
    "StudyResult": "pipelines.study_result",
    "analyze": "pipelines.analyze",
    "compare": "pipelines.compare",
    "design": "pipelines.design",
    "export": "pipelines.export",
    "load_instances": "instances.catalog",
    "report": "pipelines.report.writing",
    "rerun": "pipelines.rerun",
    "solve": "pipelines.solve",
    "sync": "pipelines.sync",
    "tune": "pipelines.tune",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'shoptune' has no attribute '{name}'")
    return getattr(import_module(f"shoptune.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
