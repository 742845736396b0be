"""Stopping a study whose target does not work, and saying why that may be."""

import re
from collections import Counter
from difflib import get_close_matches

from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Run
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import DOUBTFUL_CALL, Outcome, Status

# On how many instances all runs must have failed. Many may simply be too hard for the time limit.
INSTANCES_FOR_ERRORS, INSTANCES_FOR_TIMEOUTS = 3, 10
RUNS_ON_EACH = 3


def is_hopeless(history: History, workload: Workload) -> bool:
    """Whether enough runs on enough instances have failed, and none has succeeded."""
    if not history.has_only_failures:
        return False
    failures = _own_runs(history)
    # Every configuration of the first batch gets a try.
    batch = min(run.trial.batch for run in failures)
    configs = [trial.config_id for trial in history.trials if trial.batch == batch]
    if len(failures) < min(len(configs), len(set(configs)) + 2):
        return False
    too_hard = all(run.outcome.status is Status.TIMEOUT for run in failures)
    needed = INSTANCES_FOR_TIMEOUTS if too_hard else INSTANCES_FOR_ERRORS
    by_instance = Counter(run.trial.block.instance for run in failures)
    tried = sum(count >= RUNS_ON_EACH for count in by_instance.values())
    return tried >= min(needed, workload.training_instances or len(workload.instances))


def first_failure(ledger: Ledger, workload: Workload) -> RunError:
    """Return the error for a study in which no run has given a cost."""
    run = min(_own_runs(ledger.history), key=lambda run: run.outcome.status is Status.TIMEOUT)
    log = ledger.run_outputs([run.id])[run.id].log
    doubts = [f"Note that {each}." for each in log.warnings if each.startswith(DOUBTFUL_CALL)]
    lines = [log.call and f"  {log.call}", run.outcome.error, advice(workload, run), *doubts]
    return RunError("\n".join(["the first runs all failed. One of them:", *filter(None, lines)]))


def advice(workload: Workload, failure: Run) -> str | None:
    """Name the likely cause of a failed run."""
    about_label = _about_label(workload, failure.trial.block.instance, failure.outcome)
    return about_label or workload.target.advice(failure.outcome)


def _own_runs(history: History) -> list[Run]:
    return [run for run in history.runs if run.trial.stage is not Stage.REUSED]


def _about_label(workload: Workload, name: str, run: Outcome) -> str | None:
    instance, base = workload.instances[name], workload.base
    if not name or instance.digest or run.status == Status.TIMEOUT:
        return None
    neighbours = [path.name for path in base.iterdir()]
    close = get_close_matches(name, neighbours, 1, cutoff=0.7)
    missing = rf"(?i)(?=.*(no such file|open|exist)).*(?<![\w.-]){re.escape(name)}(?![\w.-])"
    if not close and not re.search(missing, run.error or ""):
        return None
    guess = f" Did you mean '{close[0]}'?" if close else ""
    return f"The instance '{name}' is no file or folder, so it was passed as a label.{guess}"
