"""Comparing solvers or configurations, as a study with the one stage `compare`."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import from_here
from shoptune.pipelines.migrations.reading import began_under_version_1
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.workflows.task_options import TaskOptions
from shoptune.pipelines.workflows.tune import tune
from shoptune.solvers.algorithms import algorithm_named
from shoptune.tuning.evaluation.blocks import derive_seed

Paths = Sequence[str | PathLike[str]]
Contender = str | PathLike[str] | Mapping[str, Any]


def compare(
    contenders: Sequence[Contender] | Mapping[str, Contender],
    instances: Paths,
    *,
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
    """Give built-in solvers the same instances, seeds and budget, and test whether they differ.

    Args:
        contenders: Each is a solver's name, "pso:delta=0,swarm_size=20", a mapping with `solver`
            and parameters, or a study's folder, which stands for its best configuration. A mapping
            of contenders gives them names.
        instances: Files, folders, globs or built-in names.
        seeds: How many runs each contender makes on each instance.
        seed: The seed from which those of the runs follow.
        machines_in_rows: Read the files' rows as machines and their columns as jobs.
        out: The study's folder. The default is under `runs`, named after the comparison.
        workers: How many runs take place at once. The default is one for each core. With 0 they
            are made in this process, without Ray, so that a debugger can stop in them.
        address: A running Ray cluster to join. The default is to start one on this machine.
        tracking_uri: The MLflow store. The default is a SQLite file in that folder.
        progress: Show progress on standard error.
        **task: What all must solve: `objective`, the budget as `evaluations` or `seconds`, and
            the keys that `solve` lists under `rule`.

    Raises:
        ValueError: A contender, an instance or the task is not valid.
        RuntimeError: The runs could not be carried out.
    """
    named = (
        contenders if isinstance(contenders, Mapping) else {str(each): each for each in contenders}
    )
    settings = {name: _settings(contender) for name, contender in named.items()}
    if len(settings) < 2:
        raise StudyError("a comparison needs at least two different contenders")
    solvers = [each["solver"] for each in settings.values()]
    lead = next((solver for solver in solvers if solver != "exact"), "exact")
    study = {
        "name": "compare",
        "target": {"solver": lead}
        | {key: value for key, value in task.items() if value is not None},
        "instances": {"train": from_here(instances), "machines_in_rows": machines_in_rows},
        "stages": ["compare"],
        "seed": seed,
    }
    folder = out or Path("runs", f"compare-{derive_seed(study, settings):08x}")
    if not began_under_version_1(Path(folder)):
        for name in (name for name, contender in named.items() if _is_study(contender)):
            solver = algorithm_named(str(settings[name]["solver"]))
            settings[name] |= solver.as_it_ran(settings[name])
    return tune(
        study | {"compare": {"contenders": settings, "seeds": seeds}},
        out=folder,
        workers=workers,
        address=address,
        tracking_uri=tracking_uri,
        progress=progress,
    )


def _is_study(contender: Contender) -> bool:
    return not isinstance(contender, Mapping) and (Path(contender) / LEDGER_FILE).is_file()


def _settings(contender: Contender) -> dict[str, JsonValue]:
    if isinstance(contender, Mapping):
        if "solver" not in contender:
            raise StudyError(f"the contender {dict(contender)} needs a 'solver'")
        return dict(contender)
    if _is_study(contender):
        with Ledger(Path(contender)) as ledger:
            if (solver := ledger.metadata.target.get("solver")) is None:
                raise StudyError(f"{contender} did not tune a built-in solver")
            return {"solver": solver, **StudyData.read(ledger).best}
    solver, _, params = str(contender).partition(":")
    pairs = [item.partition("=") for item in params.split(",") if item]
    if bare := [name for name, equals, _ in pairs if not equals]:
        raise StudyError(f"'{bare[0]}' in '{contender}' needs a value, as in pso:delta=0")
    return {"solver": solver, **{name.strip(): value.strip() for name, _, value in pairs}}
