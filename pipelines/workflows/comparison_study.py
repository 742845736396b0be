"""Writing down a comparison as a study with the one stage `compare`."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.instance_refs import InstanceRef, resolve
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.contenders import CONTENDER
from shoptune.pipelines.workflows.entrants import Entrant
from shoptune.tuning.space.space import Space

Keys = dict[str, Any]

log = logging.getLogger(__name__)


def unseen_instances(entrants: Sequence[Entrant]) -> list[str]:
    """List the studies' test instances, each once, as entries from the current folder."""
    tests = [instance for each in entrants if each.study for instance in each.study.test]
    if not tests:
        have = (
            "the studies have no test instances"
            if any(e.study for e in entrants)
            else "there are none"
        )
        raise StudyError(f"instances: {have}; name those on which to compare")
    distinct = {each.digest or each.name: each for each in reversed(tests)}
    return [_entry(each) for each in tests if distinct[each.digest or each.name] is each]


def tables_of(entrants: Sequence[Entrant]) -> list[str]:
    tables = (table for each in entrants if each.study for table in each.study.tables)
    return list(dict.fromkeys(map(_from_here, tables)))


def tuned_on(entrants: Sequence[Entrant], entries: Sequence[str]) -> dict[str, list[str]]:
    """List for each contender those of the instances on which it was tuned, if there are any."""
    found = {}
    for each in entrants:
        if each.study and each.is_tuned:
            reading = InstanceReadOptions.model_validate(each.study.metadata.reading)
            with error_context("instances"):
                own = resolve(entries, Path.cwd(), reading if "solver" in each.target else None)
            if seen := [instance.name for instance in own if each.study.has_tuned_on(instance)]:
                found[each.name] = seen
    return found


def of_built_in_solvers(entrants: Sequence[Entrant], task: Keys, *, inherits: bool) -> Keys:
    """Return the keys where all share one task, which `inherits` the studies' other keys."""
    solvers = [str(each.target["solver"]) for each in entrants]
    lead = next((solver for solver in solvers if solver != "exact"), "exact")
    tasks = {e.name: _task(e.target, task) for e in entrants if e.study}
    if inherits and (own := next(iter(tasks.values()), None)) is not None:
        if others := [name for name in tasks if tasks[name] != own]:
            raise StudyError(
                f"{next(iter(tasks))} and {others[0]} were tuned for different tasks, {own} and "
                f"{tasks[others[0]]}; give the objective and the budget for all"
            )
        task = own
    for name, own in tasks.items():
        if own != task:
            lost = {key: value for key, value in own.items() if key not in task}
            log.warning("%s was tuned with %s, which this comparison does not have.", name, lost)
    others = [solver for solver in dict.fromkeys(solvers) if ":" in solver and solver != lead]
    return {"target": {"solver": lead} | task | ({"algorithms": others} if others else {})}


def of_programs(entrants: Sequence[Entrant], task: Keys, reading: Keys) -> Keys:
    """Return the keys where each has a target of its own. `task` is for the built-in solvers."""
    if task and not any("solver" in each.target for each in entrants):
        raise StudyError(
            f"{min(task)} is for built-in solvers; a study's program runs as its study file says"
        )
    contenders = {each.name: _contender(each, task, reading) for each in entrants}
    shown = {name: {**own["params"], CONTENDER: name} for name, own in contenders.items()}
    shown |= {each.name: {CONTENDER: each.name} for each in entrants if each.by_group}
    return _meaning_of_best(entrants, contenders) | {"compare": {"contenders": shown}}


def _contender(entrant: Entrant, task: Keys, reading: Keys) -> Keys:
    """Return a contender's keys. They have no `score`, which is worked out for all alike."""
    target: Keys = {key: value for key, value in entrant.target.items() if key != "score"}
    params, study = entrant.params, entrant.study
    if "solver" in target:
        target = {"solver": target["solver"]} | _task(target, task)
        with error_context(entrant.name):
            params = params if study else parse_target(target).contender(params, Space({}))
    keys: Keys = {"target": target, "params": dict(params), "reading": reading}
    if study and ":" in str(target.get("solver")):
        target["solver"] = study.metadata.target["solver"]  # from the study's folder
    if study:
        keys |= {
            "by_group": entrant.by_group,
            "folder": _from_here(study.base),
            "resources": study.metadata.resources,
            "reading": study.metadata.reading | reading,
            "outline": study.metadata.outline,
        }
    return {key: value for key, value in keys.items() if value or key == "params"}


def _meaning_of_best(entrants: Sequence[Entrant], contenders: Mapping[str, Keys]) -> Keys:
    """Take over the studies' objective, their score and their aggregate, as far as they agree."""
    studies = {each.name: each.study.metadata for each in entrants if each.study}
    objectives = {name: each.settings.get("objectives") or {} for name, each in studies.items()}
    plain = [{}, {"cost": "minimize"}]
    own = [each for each in objectives.values() if each not in plain]
    if own and (len(own[0]) > 1 or own != [own[0]] * len(entrants)):
        raise StudyError(
            "different programs are compared on one objective, which must be the same for all; "
            f"these studies have {objectives}"
        )
    keys: Keys = {"target": {"contenders": contenders}} | ({"objectives": own[0]} if own else {})
    meanings: list[Any] = [
        (m.target.get("score"), m.objectives[0]["yardstick"]) for m in studies.values()
    ]
    if len({(score, each["aggregate"]) for score, each in meanings}) == 1:
        score, aggregation = meanings[0]
        keys["aggregate"] = aggregation["aggregate"]
        keys["target"] |= {"score": score} if score else {}
    elif studies:
        log.warning("The studies differ in their score or aggregate, so the default is taken.")
    return keys


def _task(target: Mapping[str, Any], given: Keys) -> Keys:
    """A budget that is given replaces the study's, whichever its kind."""
    budgets = {"evaluations", "seconds"}
    dropped = {"solver", *(budgets if budgets & given.keys() else ())}
    return {key: value for key, value in target.items() if key not in dropped} | given


def _entry(instance: InstanceRef) -> str:
    if instance.path is None:
        return instance.name
    _, mark, number = instance.name.rpartition("#")
    return _from_here(instance.path) + (f"#{number}" if mark and number.isdigit() else "")


def _from_here(path: str | Path) -> str:
    return os.path.relpath(path, Path.cwd())
