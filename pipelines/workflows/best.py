"""A study's best configurations, for use elsewhere."""

import json
import logging
import shlex
from pathlib import Path
from typing import Literal

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.as_yaml import as_yaml
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.results.diagnostics import study_warnings
from shoptune.pipelines.results.formatting import command_line, number
from shoptune.pipelines.results.front import member_where
from shoptune.pipelines.results.front_text import member_caveat
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.trade_off_text import headline, none_feasible
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import Choice
from shoptune.pipelines.targets import parse_target

Format = Literal["args", "json", "yaml"]

log = logging.getLogger(__name__)


def best_text(folder: Path, form: Format, top: int | None, where: str | None = None) -> str:
    """Write the best configuration, or with `top` a list of so many in the order of their ranks."""
    with Ledger(folder) as ledger:
        board = Leaderboard(ledger)
        board.update()
        stopped = board.stopped()
        if not (ranked := [each for each in board.ranked() if each.config not in stopped]):
            raise StudyError(f"{folder} has no best configuration yet; resume the study first")
        numbers = [each.config for each in ranked[: top or 1]]
        caveat = _caveat(ledger, board)
        if where is not None:
            choice = member_where(ledger, where)
            if [choice["config"]] != numbers:
                numbers = [choice["config"]]
                caveat = member_caveat(StudyData.read(ledger), choice["config"])
                log.info("%s", _untested(choice, folder))
        if caveat is not None:
            log.warning(caveat)
        for warning in study_warnings(ledger):
            log.warning("%s.", warning)
        target = parse_target(ledger.metadata.target)
    if top and top > len(ranked):
        which = " without a stopped run" if stopped else ""
        log.warning("The study has only %d configurations%s.", len(ranked), which)
    configs = [dict(board.configs[number]) for number in numbers]
    if form == "args":
        return "\n".join(shlex.join(target.arguments(config)) for config in configs)
    data = configs if top else configs[0]
    return json.dumps(data) if form == "json" else as_yaml(data).rstrip("\n")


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
