"""Comparing solvers or configurations, as a study with the one stage `compare`."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Unpack

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import from_here
from shoptune.pipelines.migrations.reading import began_under_version_1
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.workflows import comparison_study
from shoptune.pipelines.workflows.entrants import Given, entrants_of, with_direction
from shoptune.pipelines.workflows.task_options import TaskOptions
from shoptune.pipelines.workflows.tune import tune
from shoptune.solvers.algorithms import algorithm_named
from shoptune.tuning.evaluation.blocks import derive_seed

Paths = Sequence[str | PathLike[str]]


def compare(
    contenders: Sequence[Given] | Mapping[str, Given],
    instances: Paths | None = None,
    *,
    with_defaults: bool = False,
    table: str | PathLike[str] | None = None,
    direction: Literal["minimize", "maximize"] | None = None,
    seeds: int = 10,
    seed: int = 1,
    machines_in_rows: bool = False,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    progress: bool = True,
    **task: Unpack[TaskOptions],
) -> StudyResult:
    """Run studies' programs and built-in solvers on the same instances and seeds, and test them.

    Args:
        contenders: Each is the folder of any study, which stands for its best configuration; a
            built-in solver's name, "pso:delta=0,swarm_size=20", or a mapping with `solver` and
            parameters; or "FILE.py:FUNCTION", likewise with parameters. A mapping of contenders
            gives them names, and so does "NAME=" in front of one.
        instances: Files, folders, globs or built-in names. By default, the studies' test instances.
        with_defaults: Let each study's defaults run too.
        table: The table of the instances' groups, best known values and features. By default it is
            that of the studies.
        direction: That of the costs of contenders that are functions. By default it is that of the
            studies, or else lower is better.
        seeds: How many runs each contender makes on each instance.
        seed: The seed from which those of the runs follow.
        machines_in_rows: Read the files' rows as machines and their columns as jobs.
        out: The study's folder. The default is under `runs`, named after the comparison.
        workers: How many runs take place at once. The default is one for each core. With 0 they
            are made in this process, without Ray, so that a debugger can stop in them.
        address: A running Ray cluster to join. The default is to start one on this machine.
        tracking_uri: The MLflow store. The default is a SQLite file in that folder.
        progress: Show progress on standard error.
        **task: What built-in solvers must solve: `objective`, the budget as `evaluations` or
            `seconds`, and the keys that `solve` lists under `rule`.

    Raises:
        ValueError: A contender, an instance or the task is not valid.
        RuntimeError: The runs could not be carried out.
    """
    given = {key: value for key, value in task.items() if value is not None}
    entries = from_here(instances or ())
    entrants = entrants_of(contenders, with_defaults=with_defaults, may_rename=not entries)
    entrants = with_direction(entrants, direction)
    is_shared = all(each.is_built_in for each in entrants)
    if len(entrants) < 2:
        raise StudyError("a comparison needs at least two different contenders")
    listed: dict[str, Any] = {"train": entries or comparison_study.unseen_instances(entrants)}
    tables = from_here([table]) if table else comparison_study.tables_of(entrants)
    listed |= {"table": tables} if tables else {}
    if is_shared:
        keys = comparison_study.of_built_in_solvers(entrants, given, inherits=not entries)
        reading = next((e.study.metadata.reading for e in entrants if e.study and not entries), {})
        listed |= {"machines_in_rows": machines_in_rows} | reading
        settings = {e.name: {"solver": e.target["solver"], **e.params} for e in entrants}
    else:
        reading = {"machines_in_rows": True} if machines_in_rows else {}
        keys = comparison_study.of_programs(entrants, given, reading)
        settings = keys.pop("compare")["contenders"]
    study = {"name": "compare", **keys, "instances": listed, "stages": ["compare"], "seed": seed}
    folder = out or Path("runs", f"compare-{derive_seed(study, settings):08x}")
    if is_shared and not began_under_version_1(Path(folder)):
        for each in entrants:
            if each.study:
                solver = algorithm_named(str(each.target["solver"]))
                settings[each.name] |= solver.as_it_ran(settings[each.name])
    doubts = {
        "tuned_on": comparison_study.tuned_on(entrants, listed["train"]),
        "changed": {e.name: e.study.changes for e in entrants if e.study and e.study.changes},
    }
    options = {"contenders": settings, "seeds": seeds} | {k: v for k, v in doubts.items() if v}
    return tune(
        study | {"compare": options},
        out=folder,
        workers=workers,
        address=address,
        tracking_uri=tracking_uri,
        progress=progress,
    )
