"""Starting a study from an earlier one: the runs that are still valid, and its finalists."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.resume_check import target_changes
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.migrations.former_faults import former_faults
from shoptune.pipelines.migrations.resuming import comparable_targets
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.results.confirmation import looks_at
from shoptune.pipelines.stages.references import needs_of
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import Metadata, Origin
from shoptune.pipelines.study import Study
from shoptune.tuning.core.stages import EVIDENCE, REUSED_STEP, Stage
from shoptune.tuning.core.trial import Request, Run
from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.evaluation.stop_rule import STOP
from shoptune.tuning.space.space import Config, Space

STARTS = 6
_IF_HARMLESS = "; if that changes no run, add --accept-changes"


@dataclass(frozen=True)
class Inheritance:
    origin: Origin
    runs: list[tuple[Request, Outcome]]

    @classmethod
    def read(cls, folder: Path, study: Study, metadata: Metadata, *, accept_changes: bool) -> Self:
        if Stage.SEARCH not in study.stages:
            raise StudyError("stages: only a search can build on an earlier study; add it")
        with Ledger(folder) as old:
            if old.metadata.kind != "study" or not old.history.has_good_run:
                raise StudyError(f"{folder} holds no study with a good run to start from")
            records = old.history.in_order(EVIDENCE)
            runs, reason = [], _why_no_run_is_valid(old, study, metadata, accept_changes)
            if reason is None:
                runs = _valid_runs(old, records, study)
                reason = "the others lie outside the new parameters or training instances"
            earlier, instances = old.metadata.origin, old.instances()
            used = [instances[name] for name in old.history.instances_used(EVIDENCE)]
            origin = Origin(
                folder=str(folder.resolve()),
                generation=1 + (earlier["generation"] if earlier else 0),
                runs=len(records),
                reused=len(runs),
                reason=reason,
                starts=list(map(dict, _finalists(old, study.space))),
                tuned_on=sorted(
                    {*(earlier["tuned_on"] if earlier else ()), *(i.identity for i in used)}
                ),
                looks=looks_at(old, {each.identity for each in study.test}),
            )
        return cls(origin, runs)

    def write(self, ledger: Ledger) -> None:
        ledger.add_runs(REUSED_STEP, Stage.REUSED, self.runs)


def _why_no_run_is_valid(
    old: Ledger, study: Study, metadata: Metadata, accept_changes: bool
) -> str | None:
    before = old.metadata
    changes = target_changes(
        *(
            replace(m, target=m.target | {"timeout_penalty": None})
            for m in comparable_targets(before, metadata)
        )
    )
    if changes.fundamental:
        return changes.fundamental[0]
    if any(needs_of(study.target, study.train).values()):
        return "costs are measured against references that each study estimates anew"
    known = {
        *before.settings["parameters"],
        *(name for c in old.history.configs.values() for name in c),
    }
    added = {name: each for name, each in study.space.parameters.items() if name not in known}
    for name, parameter in added.items():
        if not (parameter.has_default or parameter.fixed):
            return f"{name} is new, and has no default to say what the earlier runs had"
    if changes.acceptable and study.learns_space:
        return changes.acceptable[0] + ", and the objective may now ask for other ranges"
    if accept_changes:
        return None
    if faults := former_faults(old):
        return faults[0] + _IF_HARMLESS
    if changes.acceptable:
        return changes.acceptable[0] + _IF_HARMLESS
    if added:
        return f"{min(added)} is new; if the earlier runs had its default, add --accept-changes"
    return None


def _valid_runs(old: Ledger, records: list[Run], study: Study) -> list[tuple[Request, Outcome]]:
    instances = old.instances()
    configs = old.history.configs
    if solver := study.target.built_in:
        configs = {number: Config(solver.as_it_ran(config)) for number, config in configs.items()}
    known = {name for config in configs.values() for name in config}
    kept = {number: _unchanged(config, study.space, known) for number, config in configs.items()}
    if study.learns_space:  # the objective takes from a configuration what it needs
        kept = {
            n: c if c.items() >= study.space.fixed.items() else None for n, c in configs.items()
        }
    same = {
        i.name for i in study.train if i.name in instances and instances[i.name].digest == i.digest
    }
    same -= {i.name for i in study.train if i.name in same and _runs_differ(study, i, instances)}
    required = study.required_metrics
    outputs, runs = old.run_outputs([record.id for record in records]), {}
    for record in records:
        trial, run, config = record.trial, record.outcome, kept[record.trial.config_id]
        complete = run.cost is None or run.failed or run.metrics.keys() >= set(required)
        if (
            config
            and complete
            and trial.block.instance in same
            and trial.context.keys() <= {"bound", STOP}
        ):
            log = outputs[record.id].log if record.id in outputs else run.log
            runs[config, trial.block] = (
                Request(config, trial.block, context=trial.context),
                replace(run, log=log, curves=dict(run.curves)),
            )
    return list(runs.values())


def _runs_differ(study: Study, instance: InstanceRef, earlier: dict[str, InstanceRef]) -> bool:
    """Whether what a table says of an instance has changed in a way that changes its costs."""
    now, then = instance.facts, earlier[instance.name].facts
    features = [dict(facts.features) for facts in (now, then)]
    if any(features[0].get(name) != features[1].get(name) for name in study.target.derived.sources):
        return True
    is_scored = study.file.target.get("score") == "rpd"
    return is_scored and now.best_known != then.best_known and not now.is_optimum


def _unchanged(config: Config, space: Space, known: set[str]) -> Config | None:
    """Return a configuration in the new space, if it has the same values there."""
    with suppress(TuningError):
        moved = space.exactly(config, "")
        return moved if dict(moved.only(known)) == dict(config) else None
    return None


def _finalists(old: Ledger, space: Space) -> list[Config]:
    """Return the best configurations, each moved to the nearest in the new space."""
    board = Leaderboard(old)
    board.update()
    best = dict.fromkeys(
        [*(old.history.finalists() or ()), *(each.config for each in board.ranked())]
    )
    moved = (_nearest(board.configs[number], space) for number in list(best)[:STARTS])
    return list(dict.fromkeys(filter(None, moved)))


def _nearest(config: Config, space: Space) -> Config | None:
    if not space.tuned:
        return Config({**config, **space.fixed})

    def fits(name: str) -> bool:
        options, value = space.parameters[name].options, config[name]
        return value in options if options else isinstance(value, int | float)

    return space.complete({n: v for n, v in config.items() if n in space.parameters and fits(n)})
