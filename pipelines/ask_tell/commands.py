"""What the commands `ask` and `tell` do. Each is a process of its own, which ends at once."""

import json
import logging
import shlex
from pathlib import Path

from shoptune.pipelines.ask_tell.external_study import ExternalStudy, check_external, require_path
from shoptune.pipelines.ask_tell.leases import WEEK
from shoptune.pipelines.ask_tell.trial import Trial
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.formatting import columns, listed
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.storage.ledger import RESULTS
from shoptune.pipelines.targets.spelling import as_text
from shoptune.pipelines.workflows.checked_study import CheckedStudy, is_a_studys_folder
from shoptune.pipelines.workflows.tune_options import TuneOptions

log = logging.getLogger(__name__)


def open_to_ask(
    study: str, options: TuneOptions, *, worker: str | None = None, lease: float | None = None
) -> ExternalStudy:
    seconds = WEEK if lease is None else lease
    external = ExternalStudy(
        check_external(study, options), worker=worker, lease=seconds, stays=False
    )
    if external.is_new:
        log.info("A new study begins in %s.", external.checked.folder.absolute())
    return external


def tell(
    study: str, out: Path | None, trial: int, text: str, seconds: float | None
) -> ExternalStudy:
    """The study is read from its folder, so the options of `ask` need not be given again."""
    folder = _folder_of(study, out)
    if not is_a_studys_folder(folder):
        raise StudyError(f"{folder} holds no study, so no trial was asked for there; see to --out")
    external = open_to_ask(str(folder), TuneOptions())
    if text.strip().lower() == "lost":
        external.release(trial)
    else:
        external.tell(trial, _result_in(text), seconds)
    log.info("Trial %d of the study in %s is told as %s.", trial, folder.absolute(), text.strip())
    return external


def add_table(study: str, out: Path | None, table: Path) -> int:
    return open_to_ask(study, TuneOptions(out=out)).add(table)


def trial_text(trial: Trial, checked: CheckedStudy) -> str:
    rows = [(name, as_text(value)) for name, value in trial.params.items()]
    where = "" if trial.instance is None else f" on {trial.instance}"
    effort = "" if trial.effort_limit is None else f", up to an effort of {trial.effort_limit}"
    command = shlex.join(["shoptune", "tell", str(checked.folder.absolute()), str(trial.id)])
    heading = f"Trial {trial.id}{where}, with the seed {trial.seed}{effort}:"
    stop = ["It may be stopped early; --json gives the rule."] if trial.stop else []
    return "\n".join([heading, *columns(rows), *stop, f"Then: {command} COST"])


def waiting_text(open_trials: list[int], checked: CheckedStudy, *, is_done: bool) -> str:
    if is_done:
        return f"The study is done. Its verdict is in {checked.folder / RESULTS / 'summary.txt'}."
    return (
        "There is no trial until some of these are told: "
        f"{listed(open_trials, 20)}. To have one made again, tell it as lost."
    )


def _folder_of(study: str, out: Path | None) -> Path:
    if out or is_a_studys_folder(study):
        return out or Path(study)
    require_path(study)
    return Path("runs", str(read_study(study, {}).settings["name"]))


def _result_in(text: str) -> object:
    text = text.strip().replace("\u2212", "-")
    if text.lower() == "failed":
        return None
    try:
        return json.loads(text) if text.startswith("{") else float(text)
    except ValueError:
        raise StudyError(
            f"'{text[:80]}' is no result. Give a number with a decimal point, JSON such as "
            '\'{"cost": 1.5, "memory": 80}\' or \'{"reported": [3, 2]}\', failed or lost'
        ) from None
