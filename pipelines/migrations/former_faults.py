"""What an earlier release got wrong in a study, as far as its ledger shows."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from shoptune.pipelines.conditions import Conditions
from shoptune.pipelines.formatting import number
from shoptune.pipelines.migrations import former_mean
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.moved_paths import current_base
from shoptune.pipelines.targets import parse_target, version_3
from shoptune.pipelines.targets.command import CommandSettings
from shoptune.pipelines.targets.command_output import read_output
from shoptune.pipelines.targets.job import Params
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.evaluation.outcome import Status
from shoptune.tuning.space.space import Config, Space

# The output of so many runs, spread over the study, is read again.
MAX_READ_AGAIN = 2000

_BEGINNING = "an earlier release began this study, in which "

log = logging.getLogger(__name__)


def as_former_fault(fault: str) -> str:
    return f"{_BEGINNING}{fault}. It resumes and reruns in the same way; a new study would not"


def former_faults(ledger: Ledger) -> list[str]:
    """Return a sentence for each fault, without its full stop."""
    metadata = ledger.metadata
    if metadata.kind == "study" and former_mean.has_former_mean(metadata.target):
        return [as_former_fault(former_mean.FAULT)]
    if metadata.first_version >= 4 or metadata.kind != "study" or "solver" in metadata.target:
        return []
    target, configs, space = parse_target(metadata.target), ledger.history.configs, ledger.space()
    base = current_base(metadata, ledger.folder)
    faults = [*version_3.faults(target, base, configs.values()), *_rounded_values(space, configs)]
    if isinstance(target.settings, CommandSettings) and target.settings.cost == "reported":
        faults += _misread_costs(ledger, target.settings.cost_pattern)
    conditions = Conditions(space.parameters, as_written=True)
    conditions.parameters_as_meant(space.parameters)
    conditions.rules_as_meant(metadata.settings.get("forbidden", []) if space.parameters else [])
    found = [*map(as_former_fault, faults), *conditions.warnings, *metadata.warnings]
    return list(dict.fromkeys(found))


def faults_of_rerun(target: Target, base: Path, configs: Iterable[Params]) -> list[str]:
    """Say what the calls alone show, for a study whose ledger is not at hand."""
    if not has_former_calls(target):
        return []
    return list(map(as_former_fault, version_3.faults(target, base, configs)))


def has_former_calls(target: Target) -> bool:
    """A study that keeps the former calls also watched fewer of the target's files."""
    return version_3.FORMER_CALLS in target.as_stored()


def warn_of_former_faults(ledger: Ledger) -> None:
    for fault in former_faults(ledger):
        log.warning("%s.", fault)


def _rounded_values(space: Space, configs: Mapping[int, Config]) -> Iterator[str]:
    for name, parameter in space.parameters.items():
        if parameter.dependent or not (parameter.step or parameter.type == "int"):
            continue
        values = dict.fromkeys(config[name] for config in configs.values() if name in config)
        if wrong := [value for value in values if parameter.nearest(value, {}) != value]:
            yield f"{name} was given as {wrong[0]} in place of {parameter.nearest(wrong[0], {})}"


def _misread_costs(ledger: Ledger, pattern: str | None) -> Iterator[str]:
    costs = {
        run.id: run.outcome.cost
        for run in ledger.history.in_order()
        if run.outcome.status == Status.OK
    }
    chosen = sorted(costs)[:: len(costs) // MAX_READ_AGAIN + 1]
    for run, output in ledger.run_outputs(chosen).items():
        printed, errors = output.log.stdout, output.log.stderr
        right = read_output(pattern, printed, errors).cost
        # Only the end of the output is stored, which need not hold the cost.
        is_there = version_3.cost_in(printed, errors, pattern) == costs[run]
        if is_there and (right.value != costs[run] or right.warnings):
            how = "may have been" if right.value == costs[run] else "was"
            yield f"the cost of run {run} {how} misread as {number(costs[run], 10)}"
            return
