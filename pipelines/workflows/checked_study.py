"""From the arguments of `tune` to a study that is checked, and has its folder."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Self

from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.execution.earlier_study import Inheritance
from shoptune.pipelines.execution.kept_defaults import with_kept_defaults
from shoptune.pipelines.execution.resume_check import admit, changes_since
from shoptune.pipelines.execution.session_options import SessionOptions
from shoptune.pipelines.execution.study_record import metadata_of, workload_of
from shoptune.pipelines.inputs.loader import RawStudy, StudySource, read_study
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.migrations.reading import as_it_began, as_it_was_read, former_text
from shoptune.pipelines.migrations.resuming import complete_record
from shoptune.pipelines.ranking.front import conditions_in
from shoptune.pipelines.results.front import UNFINISHED, member_where
from shoptune.pipelines.results.study_summary import origin_note
from shoptune.pipelines.stages.plan import Plan
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.metadata import Choice, Metadata
from shoptune.pipelines.storage.stored_study import stored_study
from shoptune.pipelines.studies import ready_made
from shoptune.pipelines.study import Study
from shoptune.pipelines.tracking.active_run import ActiveRun, active_run
from shoptune.pipelines.workflows.study_folder import (
    Reuse,
    fitting_folder,
    holds_a_study,
    origin_in,
    usual_folder,
)
from shoptune.pipelines.workflows.tune_options import TuneOptions
from shoptune.tuning.core.stages import REUSED_STEP, Stage
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.space.space import Config

# The folder of a study that lives in memory. This path can hold no file.
NO_FOLDER = Path(os.devnull)

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class CheckedStudy:
    """A study that is ready to run. Nothing has been written yet.

    Attributes:
        inheritance: What a new study takes over from the earlier one that it starts from.
        objects: By name, the instances that are objects in memory.
        choice: The member of its front that is asked for, unless that is its best already.
    """

    study: Study
    folder: Path
    workload: Workload
    metadata: Metadata
    inheritance: Inheritance | None
    options: SessionOptions
    accept_changes: bool
    objects: Mapping[str, object]
    choice: Choice | None = None

    @classmethod
    def of(cls, raw: RawStudy, out: Path | None, options: SessionOptions, reuse: Reuse) -> Self:
        study, folder = _in_its_folder(raw, out or usual_folder(raw, reuse), reuse)
        workload, metadata, inheritance = workload_of(study), metadata_of(study), None
        if not (origin := origin_in(folder, reuse)) and reuse.start_from:
            inheritance = Inheritance.read(
                reuse.start_from, study, metadata, accept_changes=reuse.accept_changes
            )
            origin = inheritance.origin
            log.info("%s", origin_note(origin))
        study = replace(study, generation=origin["generation"] if origin else 0)
        with error_context(raw.label):
            Plan.of(study, [study.budget])  # raises if the budget is too small
        for warning in study.warnings:
            log.warning("%s.", warning)
        return cls(
            study=study,
            folder=folder,
            workload=workload,
            metadata=replace(metadata, origin=origin, workers=raw.workers),
            inheritance=inheritance,
            options=options,
            accept_changes=reuse.accept_changes,
            objects=raw.in_memory.instances if raw.in_memory else {},
        )

    @property
    def reused(self) -> int:
        """How many runs come from an earlier study."""
        return self.metadata.origin["reused"] if self.metadata.origin else 0

    def require_own_runs(self) -> None:
        if self.study.target.is_external:
            raise StudyError(
                "the target is external, so its runs are made elsewhere. Use 'shoptune ask' and "
                "'shoptune tell', or shoptune.Tuner in Python"
            )

    def plan(self, ledger: Ledger | None) -> Plan:
        """Plan for the budgets that the study has had in a ledger, and for its present one."""
        return self._plan_for(self._budgets(ledger), ledger.metadata.choices if ledger else [])

    def recorded_plan(self, ledger: Ledger) -> Plan:
        """Plan for the budgets and the added runs that a ledger has now."""
        reused = ledger.history.trials_of(REUSED_STEP)[self.reused :]
        added = derive_seed(*sorted({trial.block.seed for trial in reused})) if reused else 0
        budgets = list(map(Budget.model_validate, ledger.fact("budgets")))
        with_added = replace(self, study=replace(self.study, added=added))
        return with_added._plan_for(budgets, ledger.fact("choices"))

    def nested_in(self, run: ActiveRun) -> Self:
        """Nest a new study in a run. It goes into that run's store, unless it was given one."""
        if holds_a_study(self.folder):
            return self
        options = replace(self.options, tracking_uri=self.options.tracking_uri or run.store)
        return replace(
            self, options=options, metadata=replace(self.metadata, parent_run=run.run_id)
        )

    def with_choice(self, where: str) -> Self:
        """A choice whose test was cut off goes on as any step does."""
        conditions_in(where, self.study.objectives)
        if not holds_a_study(self.folder):
            raise StudyError(UNFINISHED)
        with Ledger(self.folder) as ledger:
            budgets = len(self._budgets(ledger))
            last = [(each["where"], each["budgets"]) for each in ledger.metadata.choices[-1:]]
            if last == [(where, budgets)] and ledger.metadata.conclusion is None:
                return self
            if budgets > len(ledger.metadata.budgets):
                raise StudyError("where: a raised budget brings a new front; first raise it alone")
            choice = member_where(ledger, where)
            finalists = ledger.history.finalists() or []
        return self if choice["config"] in finalists[:1] else replace(self, choice=choice)

    def _plan_for(self, budgets: Sequence[Budget], choices: Sequence[Choice]) -> Plan:
        origin = self.metadata.origin
        inherited = list(map(Config, origin["starts"])) if origin else []
        return Plan.of(self.study, budgets, inherited, choices)

    def open_ledger(self) -> Ledger:
        """Return the folder's ledger, which may refuse the study, or else a new one.

        The caller must hold the folder's lock.
        """
        ledger = self._earlier_ledger()
        if ledger is None:
            instances = self.workload.instances.values()
            if self.folder == NO_FOLDER:
                ledger = Ledger.create_in_memory(self.metadata, instances)
            else:
                ledger = Ledger.create(self.folder, self.metadata, instances)
            if self.inheritance:
                self.inheritance.write(ledger)
        budgets = [budget.model_dump(exclude_none=True) for budget in self._budgets(ledger)]
        if len(budgets) > len(ledger.metadata.budgets):
            ledger.update_metadata(budgets=budgets, conclusion=None)
        if self.choice:
            ledger.update_metadata(choices=[*ledger.metadata.choices, self.choice], conclusion=None)
        complete_record(ledger, self.study, self.metadata)
        ledger.update_metadata(text=self.metadata.text, tags=self.metadata.tags)
        return ledger

    def _earlier_ledger(self) -> Ledger | None:
        """A ledger without work to lose is replaced, so that a mended target can start again.

        If the very same study was stopped before its first run, it stays the same study in MLflow.
        """
        if not os.path.isfile(self.folder / LEDGER_FILE):
            return None
        with ExitStack() as unless_kept:
            ledger = unless_kept.enter_context(Ledger(self.folder))
            if not ledger.has_begun() and not self._is_only_waiting_in(ledger):
                return None
            admit(ledger, self.metadata, self.workload, accept=self.accept_changes)
            unless_kept.pop_all()
        return ledger

    def _is_only_waiting_in(self, ledger: Ledger) -> bool:
        stored, now = ledger.metadata, self.metadata
        has_failures = bool(ledger.tally().keys() - {Stage.REUSED})
        is_same = (stored.budgets, stored.origin) == (now.budgets, now.origin)
        return is_same and not has_failures and not any(changes_since(ledger, now, self.workload))

    def _budgets(self, ledger: Ledger | None) -> list[Budget]:
        recorded = list(map(Budget.model_validate, ledger.metadata.budgets)) if ledger else []
        is_raised = not recorded or recorded[-1] != self.study.budget
        return [*recorded, self.study.budget] if is_raised else recorded


def check_study(
    study: StudySource | Callable[..., object], given: TuneOptions, *, in_memory: bool = False
) -> CheckedStudy:
    """Read and check a study. One that is to stay `in_memory` looks into no folder."""
    folder = Path(given.out) if given.out else None
    source: StudySource | RawStudy = {"target": study} if callable(study) else study
    if isinstance(source, str | PathLike) and is_a_studys_folder(source):
        folder = folder or Path(source)
        source = stored_study(Path(source))
    raw = read_study(
        source,
        given.replaced_keys,
        instances=given.replaced_instances,
        full=given.full,
        former_text=former_text(study, folder),
    )
    placement = _placement(raw, given.workers, given.address)
    options = SessionOptions(placement, given.tracking_uri, given.progress)
    reuse = Reuse(Path(given.start_from) if given.start_from else None, given.accept_changes)
    checked = CheckedStudy.of(raw, NO_FOLDER if in_memory else folder, options, reuse)
    if not in_memory and (active := active_run()):
        checked = checked.nested_in(active)
    return checked if given.where is None else checked.with_choice(given.where)


def is_a_studys_folder(source: str | PathLike[str]) -> bool:
    return source not in ready_made() and os.path.isfile(Path(source, LEDGER_FILE))


def _in_its_folder(raw: RawStudy, folder: Path | None, reuse: Reuse) -> tuple[Study, Path]:
    """Check a study. If its folder has it from an earlier release, it is read as it was then."""
    study = None
    if folder is None:
        study = Study.of(raw)
        folder = fitting_folder(raw, study, reuse)
    if not holds_a_study(folder):
        return study or Study.of(raw), folder
    with Ledger(folder) as ledger:
        as_read = with_kept_defaults(as_it_was_read(raw, ledger.metadata), ledger.metadata)
        if study is None or as_read is not raw:
            study = Study.of(as_read)
        return as_it_began(study, as_read, ledger), folder


def _placement(raw: RawStudy, workers: int | None, address: str | None) -> Placement:
    if workers is None and address is None:
        workers = raw.workers
        if workers == 1:
            log.info(
                "As under irace, one run is made at a time. If several calls of the runner can "
                "run at once, set parallel or give --workers."
            )
    return Placement(workers, address, keep_ray=raw.in_memory is not None)
