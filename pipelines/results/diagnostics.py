"""Checks on a finished study that tell how far its result can be trusted, and repeated."""

import math
from collections import Counter, defaultdict

from pydantic import JsonValue

from shoptune.pipelines.formatting import count, reason_of
from shoptune.pipelines.migrations.former_faults import former_faults
from shoptune.pipelines.results.curve_warnings import curve_warnings
from shoptune.pipelines.results.suggestion_warnings import suggestion_warnings
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.anytime import CURVE_COSTS, FINAL
from shoptune.tuning.core.stages import EVIDENCE, Stage
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Status, is_about_the_result, kind_of_warning
from shoptune.tuning.space.space import Config


def study_warnings(ledger: Ledger) -> list[str]:
    """Return what may make the result wrong: each kind of warning once, without a full stop."""
    runs: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for warnings, count_of_runs in ledger.run_warnings():
        kinds = {kind_of_warning(each): each for each in warnings if is_about_the_result(each)}
        runs.update(dict.fromkeys(kinds, count_of_runs))
        examples = kinds | examples
    of_runs = [f"in {count(n, 'run')}, {examples[kind]}" for kind, n in runs.most_common()]
    largest = ledger.objectives()[0].aggregation.largest_cost
    if any(abs(run.outcome.cost or 0) > largest for run in ledger.history.runs):
        of_runs.append(
            f"costs beyond {largest:g} count as that much. If they stand for no result, let those "
            "runs fail instead"
        )
    of_runs += [*_of_curves(ledger), *suggestion_warnings(ledger)]
    return list(dict.fromkeys([*former_faults(ledger), *ledger.metadata.warnings, *of_runs]))


def _of_curves(ledger: Ledger) -> list[str]:
    stored, objectives = ledger.metadata.target, [each.name for each in ledger.objectives()]
    if "steps" not in stored and not {stored.get("cost"), *objectives}.intersection(CURVE_COSTS):
        return []  # and a built-in solver need not be imported
    return curve_warnings(parse_target(stored).anytime, objectives, ledger.history.runs)


def first_failures(ledger: Ledger) -> dict[int, str]:
    """Return by configuration why the first of its failed runs did so."""
    failed = (run for run in reversed(ledger.history.runs) if run.outcome.failed)
    errors = {run.trial.config_id: run.outcome.error for run in failed}
    return {config: reason_of(error) for config, error in errors.items() if error}


def parameters_had_no_effect(ledger: Ledger) -> bool:
    """Whether configurations met on some block, and had the same values on every one."""
    objectives, met = ledger.objectives(), False
    first: dict[Block, list[float]] = {}
    for record in ledger.history.in_order():
        if (
            record.trial.stage is not Stage.REFERENCES
            and record.outcome.status is not Status.PRUNED
        ):
            values = [objective.value(record.outcome) for objective in objectives]
            if ledger.metadata.target.get("cost") in CURVE_COSTS:
                values.append(record.outcome.metrics.get(FINAL, math.inf))
            met |= record.trial.block in first
            if first.setdefault(record.trial.block, values) != values:
                return False
    return met


def training_coverage(ledger: Ledger) -> tuple[int, int | None]:
    """Count the training instances on which tuning runs were made, and all, if that is known."""
    metadata = ledger.metadata
    listed = metadata.training_instances
    if listed is None and not metadata.settings.get("instances", {}).get("test"):
        listed = len(ledger.instances())
    return len(ledger.history.instances_used(EVIDENCE)), listed


def declared_defaults(ledger: Ledger) -> dict[str, JsonValue]:
    settings = ledger.metadata.settings
    own = {name: p.default for name, p in ledger.space().parameters.items() if p.has_default}
    return own | (settings.get("confirm", {}).get("baseline") or {})


def stand_ins(ledger: Ledger, baseline: Config) -> dict[str, str]:
    """Say, for each parameter of the baseline that has no default, what its value is instead."""
    metadata = ledger.metadata
    given = metadata.settings.get("confirm", {}).get("baseline") or {}
    if "solver" in metadata.target and not given:
        return {}  # a built-in solver has defaults, even where they lie outside the space
    found = {}
    for name, parameter in ledger.space().parameters.items():
        known = parameter.fixed or parameter.has_default or name in given
        if known or name not in baseline:
            continue
        usual = "its first choice" if parameter.options else "the middle of its range"
        found[name] = usual if parameter.usual(baseline) == baseline[name] else "an allowed value"
    return found


def can_be_verified(ledger: Ledger, best: int) -> bool:
    """Whether `rerun --verify` can pass, as far as the study and the runs of its best show."""
    target, records = parse_target(ledger.metadata.target), ledger.history.runs_of([best])
    stopped = any(r.outcome.status == Status.TIMEOUT and r.outcome.cost is None for r in records)
    if (
        target.is_external
        or target.cost_spec.follows_clock
        or target.cost_spec.scored_jointly
        or stopped
    ):
        return False
    costs: dict[str, set[float | None]] = defaultdict(set)
    for record in records:
        if record.outcome.status is not Status.PRUNED:
            costs[record.trial.block.instance].add(record.outcome.cost)
    return target.cost_spec.gets_seed or all(len(each) == 1 for each in costs.values())
