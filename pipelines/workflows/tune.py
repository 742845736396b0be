"""The function `tune`. It imports little, so that MLflow can start while the rest is imported."""

import os
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from shoptune.pipelines.errors import IMPORTING, StudyError
from shoptune.pipelines.execution.unbreakable_streams import unbreakable_streams
from shoptune.pipelines.fork_server import SYNC_SERVER
from shoptune.pipelines.workflows.tune_options import Direction, TuneOptions

if TYPE_CHECKING:
    from shoptune.pipelines.results.study_result import StudyResult


@unbreakable_streams()
def tune(
    study: str | PathLike[str] | Mapping[str, Any] | Callable[..., object],
    *,
    parameters: Mapping[str, object] | str | PathLike[str] | None = None,
    direction: Direction | Sequence[Direction] | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    tags: Mapping[str, object] | None = None,
    seed: int | None = None,
    runs: int | None = None,
    instances: Sequence[object] | Mapping[str, object] | None = None,
    test_instances: Sequence[object] | Mapping[str, object] | None = None,
    full: bool = False,
    asynchronous: bool = False,
    changes: Mapping[str, Any] | None = None,
    start_from: str | PathLike[str] | None = None,
    accept_changes: bool = False,
    where: str | None = None,
    per_group: bool = False,
    progress: bool = True,
) -> "StudyResult":
    """Run a study, or resume it if its folder holds it already.

    Args:
        study: A function, a study file, a scenario of irace or SMAC, a ready-made study's name, a
            mapping with a study file's keys, or the folder of a study to resume. A function takes
            the parameters or an Optuna trial, and may take `instance` and `seed`. It returns the
            cost.
        parameters: For each parameter's name a list of choices, an Optuna distribution, or a
            mapping as in a study file. A PCS file, or a space or file of ConfigSpace, also serves.
            An Optuna objective needs none.
        direction: Whether the cost is minimised, which is the default, or maximised. A list has a
            direction for each value of a returned sequence, and names them values_0 and so on.
        out: The study's folder. The default is `runs/NAME`. For a function, and with `start_from`,
            that gets a number if it holds another study.
        workers: How many runs take place at once. The default is one for each core. With 0 they
            are made in this process, without Ray, so that a debugger can stop in them.
        address: A running Ray cluster to join. The default is to start one on this machine.
        tracking_uri: The MLflow store. The default is a SQLite file in the study's folder.
            With "none" nothing is logged, which `sync` can make up for.
        experiment: The MLflow experiment. The default is that of the caller's active run, in which
            the study is then nested, or else the study's name.
        tags: For the study's MLflow run.
        seed: Replaces the study's seed.
        runs: Replaces the study's budget, which pays for tuning; the runs of `confirm` come on top.
            A larger one extends a finished study.
        instances: Replace the training instances; paths are relative to the current folder.
            For a function they may be any objects, in a list or by name.
        test_instances: Likewise for the test instances.
        full: Apply the study's `full` section, which in a paper's study is the paper's budget.
        asynchronous: Give each free worker a run at once. A new study may then end differently.
        changes: Replace any other keys, as in `{"target.evaluations": 5000}`.
        start_from: The folder of an earlier study, whose valid runs and finalists are taken over.
        accept_changes: Go on although the target was edited, because that changes no run.
        where: Limits on the objectives of a finished study, as in "effort < 5000". The best member
            of its front within them is tested, and becomes the study's best.
        per_group: Find a winner for each group of instances too, and test whether those are better.
        progress: Show the plan and the progress on standard error.

    Raises:
        ValueError: The study is not valid, or differs from the one in `out`.
        RuntimeError: The runs could not be carried out.
    """
    if IMPORTING in os.environ:
        raise StudyError(
            "a worker has imported the target's file, and that starts a study of its own; put "
            "the call of tune under 'if __name__ == \"__main__\":', or give it the function itself"
        )
    options = TuneOptions(
        parameters=parameters,
        direction=direction,
        out=out,
        workers=workers,
        address=address,
        tracking_uri=tracking_uri,
        experiment=experiment,
        tags=tags,
        seed=seed,
        runs=runs,
        instances=instances,
        test_instances=test_instances,
        full=full,
        asynchronous=asynchronous,
        changes=changes,
        start_from=start_from,
        accept_changes=accept_changes,
        where=where,
        per_group=per_group,
        progress=progress,
    )
    if (tracking_uri or os.environ.get("MLFLOW_TRACKING_URI", "")).lower() != "none":
        SYNC_SERVER.start()
    from shoptune.pipelines.workflows.checked_study import check_study
    from shoptune.pipelines.workflows.run_study import run_study

    return run_study(check_study(study, options))
