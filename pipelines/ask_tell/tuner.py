"""`Tuner`: a study from Python, for runs that are made elsewhere."""

import re
from collections.abc import Mapping, Sequence
from operator import index
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from shoptune.pipelines.ask_tell.external_study import ExternalStudy, check_external
from shoptune.pipelines.ask_tell.leases import WEEK
from shoptune.pipelines.ask_tell.trial import Trial
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.in_memory import STAGES_IN_MEMORY
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.targets import KINDS
from shoptune.pipelines.tracking.run_ids import NO_STORE, chosen_store
from shoptune.pipelines.workflows.tune_options import Direction, TuneOptions

if TYPE_CHECKING:
    import pandas as pd

BARE_STUDY = {"name": "tuner", "target": {"external": True}, "stages": STAGES_IN_MEMORY}


class TrialSource(Protocol):
    """The study behind a `Tuner`. A `seed` is given to check that a trial is one of this study."""

    def is_done(self) -> bool: ...

    def ask(self) -> Trial | None: ...

    def tell(
        self, number: int, told: object, seconds: float | None, seed: int | None = None
    ) -> object: ...

    def release(self, number: int, seed: int | None = None) -> None: ...

    def open_trials(self) -> list[Trial]: ...

    def add(self, table: "str | PathLike[str] | pd.DataFrame") -> int: ...

    def result(self) -> StudyResult: ...

    def sync(self) -> None: ...


class Tuner:
    """A study whose runs you make yourself: ask for a trial, run it, and tell its result.

    It asks for the runs that `tune` would make. Several trials may be open at once, and be told in
    any order. With `out`, any number of processes may share the study, days apart.

    Args:
        parameters: As for `tune`. Or a whole study with `target: {external: true}`: its file, a
            mapping with its keys, or its folder.
        direction: Whether the cost is minimised, which is the default, or maximised. A list has a
            direction for each value of a told sequence.
        out: The study's folder, which gets the report and MLflow's store. Without one the study
            lives in memory, unless it was given as a file or a folder.
        tracking_uri: The MLflow store, or "none". The default is a SQLite file in the folder.
        experiment: The MLflow experiment. The default is that of the caller's active run, in which
            the study is then nested, or else the study's name.
        tags: For the study's MLflow run.
        seed: Replaces the study's seed.
        runs: The budget, which pays for tuning; the runs of `confirm` come on top.
        instances: The training instances: paths, labels, or any objects, in a list or by name.
        test_instances: Likewise the test instances.
        asynchronous: Plan further trials whenever none is left, whichever results are in.
        changes: Replace any other keys, as in `{"stages": ["taguchi", "search", "confirm"]}`.
        start_from: The folder of an earlier study, whose valid runs and finalists are taken over.
        where: As for `tune`. The study then has further trials, which test the chosen member.
        worker: A name. A Tuner that is opened under it again, on any host, first gets the trials
            that this one left open. Without a name that holds on the same host.
        lease: After so many seconds without a result, a trial goes to whoever asks next.

    Raises:
        ValueError: The study is not valid, or differs from the one in `out`.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any] | str | PathLike[str],
        *,
        direction: Direction | Sequence[Direction] | None = None,
        out: str | PathLike[str] | None = None,
        tracking_uri: str | None = None,
        experiment: str | None = None,
        tags: Mapping[str, object] | None = None,
        seed: int | None = None,
        runs: int | None = None,
        instances: Sequence[object] | Mapping[str, object] | None = None,
        test_instances: Sequence[object] | Mapping[str, object] | None = None,
        asynchronous: bool = False,
        changes: Mapping[str, Any] | None = None,
        start_from: str | PathLike[str] | None = None,
        where: str | None = None,
        worker: str | None = None,
        lease: float = WEEK,
    ) -> None:
        is_study = is_a_study(parameters)
        in_memory = not out and (isinstance(parameters, Mapping) or not is_study)
        if in_memory and tracking_uri and chosen_store(tracking_uri) != NO_STORE:
            raise StudyError("tracking_uri: only a study with a folder is logged; give `out` too")
        options = TuneOptions(
            parameters=None if is_study else parameters,
            direction=direction,
            out=out,
            tracking_uri=tracking_uri,
            experiment=experiment,
            tags=tags,
            seed=seed,
            runs=runs,
            instances=instances,
            test_instances=test_instances,
            asynchronous=asynchronous,
            changes=changes,
            where=where,
            start_from=start_from,
        )
        study = parameters if is_study else BARE_STUDY
        checked = check_external(study, options, in_memory=in_memory)
        self._asked: dict[int, Trial] = {}
        self._study: TrialSource = ExternalStudy(checked, worker=worker, lease=lease, stays=True)

    @property
    def done(self) -> bool:
        """Whether the study has all its runs, those of `confirm` included."""
        return self._study.is_done()

    @property
    def open_trials(self) -> list[Trial]:
        """The trials that were handed out, to any worker, and have no result yet."""
        return self._study.open_trials()

    def ask(self) -> Trial | None:
        """Return the next trial, or None if open ones must be told first or the study is done."""
        if trial := self._study.ask():
            self._asked[trial.id] = trial
        return trial

    def tell(self, trial: Trial | int, result: object, *, seconds: float | None = None) -> None:
        """Record a trial's result. Telling the same one again does nothing.

        Args:
            trial: The trial, or its id.
            result: The cost, or a mapping with `cost` and any metrics and curves. For a run that
                has failed it is None, NaN, infinite, or the exception.
            seconds: How long the run took. The default is the time since it was handed out.

        Raises:
            ValueError: The trial was not handed out, has another result, or this is no result.
        """
        number, seed = self._id_and_seed(trial)
        self._study.tell(number, result, seconds, seed)
        self._asked.pop(number, None)

    def release(self, trial: Trial | int) -> None:
        """Give back a trial whose run was lost through no fault of its configuration.

        It counts for nothing, and goes to whoever asks next.

        Args:
            trial: The trial, or its id.
        """
        self._study.release(*self._id_and_seed(trial))

    def add(self, table: "str | PathLike[str] | pd.DataFrame") -> int:
        """Take in runs that were made beforehand, and return how many of them are new.

        They inform the search and cost none of its budget. Add them before the first `ask`.

        Args:
            table: A CSV file, a workbook or a data frame with a column for each parameter, `cost`,
                and if they apply `instance` and `seed`.

        Raises:
            ValueError: A row does not fit the study. Then none is added.
        """
        return self._study.add(table)

    def result(self) -> StudyResult:
        """Return what `tune` would, once the study is `done`."""
        return self._study.result()

    def sync(self) -> None:
        """Wait until MLflow has every run. Otherwise it lags by seconds until the study is done."""
        self._study.sync()

    def _id_and_seed(self, trial: Trial | int | None) -> tuple[int, int | None]:
        if trial is None:
            raise StudyError(
                "the trial is None: ask() gives that while open ones must be told first"
            )
        if not isinstance(trial, Trial):
            try:
                return index(trial), None
            except TypeError:
                raise StudyError(f"give a trial or its id, and not {trial!r:.60}") from None
        own = self._asked.get(trial.id, trial)  # studies with one seed have the same trials' seeds
        if own.params != trial.params or (own.instance is None) != (trial.instance is None):
            raise StudyError(f"trial {trial.id} is one of another study")
        return trial.id, trial.seed


def is_a_study(given: object) -> bool:
    """Tell a study from parameters, which may be a PCS file or one of ConfigSpace."""
    if isinstance(given, str | PathLike):
        path = Path(given).expanduser()
        if path.suffix.lower() not in (".yaml", ".yml", ".json") or not path.is_file():
            return path.suffix.lower() != ".pcs"
        return re.search(rb"\bhyperparameters\W?\s*:", path.read_bytes()) is None
    target = given.get("target") if isinstance(given, Mapping) else None
    return isinstance(target, Mapping) and bool(target.keys() & set(KINDS))
