"""FORWARDING: names that are still imported from here. Delete this file once none is."""

from shoptune.pipelines.targets.code_identity import FUNCTION_DIGEST, Choices
from shoptune.pipelines.targets.declaration import Declaration, as_settings, parse_parameter
from shoptune.pipelines.targets.job import Job, RunContext
from shoptune.pipelines.targets.job import ReferenceRuns as Repeats
from shoptune.pipelines.targets.target import Target
from shoptune.pipelines.targets.version_3 import FORMER_CALLS, with_former_calls

__all__ = [
    "FORMER_CALLS",
    "FUNCTION_DIGEST",
    "Choices",
    "Declaration",
    "Job",
    "Repeats",
    "RunContext",
    "Target",
    "as_settings",
    "parse_parameter",
    "with_former_calls",
]
