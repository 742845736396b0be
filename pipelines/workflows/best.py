"""A study's best configurations, for use elsewhere."""

import json
import logging
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.formatting import command_line, number
from shoptune.pipelines.inputs.as_yaml import as_yaml
from shoptune.pipelines.inputs.instance_refs import InstanceRef, groups_of
from shoptune.pipelines.ranking.groups import winner_of
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.results.diagnostics import study_warnings
from shoptune.pipelines.results.front import member_where
from shoptune.pipelines.results.front_text import member_caveat
from shoptune.pipelines.results.group_text import loss_warnings, winners_caveat
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.trade_off_text import headline, none_feasible
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import Choice
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.contenders import CONTENDER, Contender, contenders_in
from shoptune.pipelines.targets.job import Job, Params
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config

Format = Literal["args", "json", "yaml"]

log = logging.getLogger(__name__)


def best_text(
    folder: Path, form: Format, top: int | None, where: str | None = None, group: str | None = None
) -> str:
    """Write the best configuration, or with `top` a list of so many in the order of their ranks."""
    with Ledger(folder) as ledger:
        board = Leaderboard(ledger)
        board.update()
        if not (ranked := board.scored()):
            raise StudyError(f"{folder} has no best configuration yet; resume the study first")
        numbers = [each.config for each in ranked[: top or 1]]
        caveat = _caveat(ledger, board)
        if where is not None:
            choice = member_where(ledger, where)
            if [choice["config"]] != numbers:
                numbers = [choice["config"]]
                caveat = member_caveat(StudyData.read(ledger), choice["config"])
                log.info("%s", _untested(choice, folder))
        if group is not None and [winner := winner_of(ledger, group)] != numbers:
            numbers, caveat = [winner], winners_caveat(StudyData.read(ledger))
        elif caveat is None and groups_of(ledger.instances().values()):
            caveat = next(iter(loss_warnings(StudyData.read(ledger), group)), None)
        if caveat is not None:
            log.warning(caveat)
        for warning in study_warnings(ledger):
            log.warning("%s.", warning)
        target = parse_target(ledger.metadata.target)
        programs = contenders_in(ledger.metadata.target)
        instances = [i for i in ledger.instances().values() if group in (None, i.facts.group)]
    if top and top > len(ranked):
        which = " without a stopped run" if board.stopped() else ""
        log.warning("The study has only %d configurations%s.", len(ranked), which)
    configs: list[dict[str, Any]] = [dict(board.configs[number]) for number in numbers]
    if programs:
        chosen = {str(each[CONTENDER]): programs[str(each[CONTENDER])] for each in configs}
        if form == "args":
            return "\n".join(_calls(chosen, is_list=bool(top)))
        configs = [{CONTENDER: name, **(p.by_group or p.params)} for name, p in chosen.items()]
    if form == "args":
        configs = [_with_derived(config, target, instances) for config in configs]
        return "\n".join(shlex.join(target.arguments(config)) for config in configs)
    data = configs if top else configs[0]
    return json.dumps(data) if form == "json" else as_yaml(data).rstrip("\n")


def _calls(programs: Mapping[str, Contender], *, is_list: bool) -> Iterator[str]:
    """Write the arguments of different programs. Where lines are several, each ends in a name."""
    for name, program in programs.items():
        for group, params in program.configurations().items():
            line = shlex.join(parse_target(program.target).arguments(params))
            label = f"{name}, {group}" if group else name
            yield f"{line}  # {label}" if is_list or group else line


def _with_derived(params: Params, target: Target, instances: list[InstanceRef]) -> dict[str, Value]:
    """Add the derived values that are the same on all of some instances, and name the others."""
    first, *others = (target.job_on(each, Job(params, each.name, 0)).params for each in instances)
    varying = {
        name for own in others for name in {*first, *own} if own.get(name) != first.get(name)
    }
    for name in sorted(varying):
        text = target.derived.texts[name]
        log.warning(
            "%s depends on the instance, and is left out. It is %s, for %s.",
            name,
            text,
            Config(params),
        )
    return {name: value for name, value in first.items() if name not in varying}


def _untested(choice: Choice, folder: Path) -> str:
    (member,) = (each for each in choice["members"] if each["config"] == choice["config"])
    means = ", ".join(f"{name} {number(value)}" for name, value in member["objectives"].items())
    return (
        f"This is config {choice['config']}, with {means}. To test it, and make it the best that "
        f"rerun takes: {command_line('tune', folder, '--where', choice['where'])}"
    )


def _caveat(ledger: Ledger, board: Leaderboard) -> str | None:
    if ledger.metadata.conclusion is None:
        return f"The study is not finished. This is the best of its {board.runs:,} runs so far."
    data = StudyData.read(ledger)
    if data.comparison and data.comparison["winner"] is None:
        return "The first is not shown to be better than the others."
    if not data.feasible and data.confirmation is None:
        return none_feasible(data)[0]
    if data.confirmation and (data.front or data.confirmation.checks):
        is_sound = data.verdict == "better" and not (data.front and data.front.missed)
        return None if is_sound else headline(data, data.confirmation)
    if data.gain and data.gain.verdict != "better" and data.ranking[0] != board.defaults:
        relation = "worse" if data.gain.verdict == "worse" else "not shown to be better"
        return f"In confirm the best configuration was {relation} than {data.baseline_name}."
    return None
