"""One run of a built-in solver, in this process."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from shoptune.instances import catalog
from shoptune.instances.formats.json_form import to_json
from shoptune.instances.model import Instance
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.formatting import listed
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.results.solve_result import SolveResult
from shoptune.pipelines.stages.references import jobs_of, settled
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.target import Target
from shoptune.pipelines.tracking.run_ids import NO_STORE, chosen_store
from shoptune.pipelines.workflows.task_options import RuleOptions
from shoptune.solvers import references
from shoptune.solvers.checker import check
from shoptune.tuning.evaluation.outcome import Outcome

log = logging.getLogger(__name__)


def solve(
    instance: Instance | str | PathLike[str],
    *,
    solver: str | Callable[..., object] = "auto",
    params: Mapping[str, object] | None = None,
    objective: str | Sequence[str] = "makespan",
    seed: int = 1,
    evaluations: int | None = None,
    seconds: float | None = None,
    machines_in_rows: bool = False,
    tracking_uri: str | None = None,
    **rule: Unpack[RuleOptions],
) -> SolveResult:
    """Solve one instance, and verify the schedule with an independent checker.

    Args:
        instance: An `Instance`, a file, or a built-in name such as "tai_7x7_1".
        solver: The algorithm's name; docs/solvers.md lists them. Your own is a function, or
            "FILE.py:FUNCTION".
        params: The solver's parameters; the others are the paper's, or with `"preset": "tuned"`
            the ones that shoptune found.
        objective: One or more objectives, in order of priority.
        seed: The solver's random seed.
        evaluations: The budget, in schedules built. Give this or `seconds`.
        seconds: The budget in time.
        machines_in_rows: Read the file's rows as machines and its columns as jobs.
        tracking_uri: An MLflow store in which to log the run, and those that estimate its goals.
        **rule: How several objectives are weighed, with these keys of a study's target.
            `rule`: lexicographic, priority, max-min, lh, mw, th or pareto.
            `goals`: The lexicographic rule's target for each objective.
            `ideal`, `nadir`: The best value to hope for, and the worst to accept, of each.
            `weights`, `gamma`, `augmentation`: θ, γ and δ of the rules lh, mw and th.
            `beta`: Make fuzzy data crisp by β-cuts.
            `ideal_rule`, `tardiness_factor`: How ideal points are estimated, by payoff or seraj,
            and the factor of the latter.
            `reference_solver`, `reference_evaluations`, `reference_runs`: The runs that estimate
            goals and ideal points.
            `score`, `reference`, `reference_front`: The cost of a logged run, and the value or
            the points from which it is measured.
            `time_limit`: The seconds after which a worker ends a run, as in a rerun.

    Raises:
        ValueError: The instance or an argument is not valid.
    """
    given: dict[str, Any] = {"objective": objective, "evaluations": evaluations, "seconds": seconds}
    given.update(rule)
    name = solver if isinstance(solver, str) else _name_of(solver)
    with error_context():
        target = parse_target({"solver": name} | {k: v for k, v in given.items() if v is not None})
    assert target.built_in is not None
    built_in = (
        target.built_in if isinstance(solver, str) else replace(target.built_in, own={name: solver})
    )
    task = built_in.task
    shop, ref = _load(instance, machines_in_rows)
    seen = task.view(shop)
    if shop.layout:
        log.info("Read %s as %s.", shop.name, shop.layout)
    if shop.machine_names:
        log.info("Its machines are %s.", listed(shop.machine_names, 30))
    complete = task.algorithm.complete(params or {})
    if evaluations and task.solver == "exact":
        log.warning("The solver exact does not count evaluations; limit it with seconds.")
    uri = tracking_uri and chosen_store(tracking_uri)
    uri = None if uri == NO_STORE else uri

    needed = references.preliminaries(task) if references.is_open(task) else []
    groups = jobs_of(list(map(built_in.as_reference_runs, needed)), ref, seed)
    if groups:
        log.info("Estimating goals or ideal points from %d runs.", sum(map(len, groups)))
    runs = [[(job, _timed(target, job, ref)) for job in group] for group in groups]
    outcomes = [[outcome for _, outcome in group] for group in runs]
    context = settled(target, ref, outcomes) if references.is_open(task) else {}

    job, started = Job(complete, ref.name, seed, context), time.time()
    solution = built_in.solution(job, ref)
    for member in solution.front:
        check(seen, member.records(), member.objectives, task.former_mean)
    result = SolveResult.of(seen, task.but(**context), complete, seed, solution)
    if not uri:
        return result

    from shoptune.pipelines.workflows.solve_tracking import log_solve

    outcome = task.but(**context).outcome(shop, solution)
    outcome.started, outcome.seconds = started, solution.seconds
    read_options = InstanceReadOptions(machines_in_rows=machines_in_rows)
    runs.append([(job, outcome)])
    return log_solve(
        result, target, ref, read_options, [run for group in runs for run in group], uri
    )


def _name_of(algorithm: Callable[..., object]) -> str:
    name = getattr(algorithm, "__name__", "")
    return f"memory:{name if name.isidentifier() else 'algorithm'}"


def _load(
    source: Instance | str | PathLike[str], machines_in_rows: bool
) -> tuple[Instance, InstanceRef]:
    if isinstance(source, Instance):
        shop, path = replace(source, name=source.name or "instance"), None
    else:
        shop, *more = catalog.load_instances(str(source), machines_in_rows=machines_in_rows)
        if more:
            first = f"{source}#1" if shop.layout else shop.name
            raise StudyError(f"'{source}' holds {len(more) + 1} instances; name one, like {first}")
        file = Path(source) if Path(source).is_file() else Path(str(source).rpartition("#")[0])
        path = str(file.absolute()) if shop.layout else None
    return shop, InstanceRef(shop.name, shop.digest(), path, to_json(shop))


def _timed(target: Target, job: Job, instance: InstanceRef) -> Outcome:
    started, outcome = time.time(), target.call.run(job, instance)
    outcome.started, outcome.seconds = started, time.time() - started
    return outcome
