"""A study that is cut off after any event of its ledger ends as an undisturbed one does."""

import inspect
import random
import sqlite3
from dataclasses import replace
from pathlib import Path

import pytest
from pinned_studies import USUAL, effort, noisy, seedless, two_objectives

from shoptune.pipelines.ask_tell.told import outcome_told
from shoptune.pipelines.storage.jobs import job_of
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.workflows.checked_study import check_study
from shoptune.pipelines.workflows.tune_options import TuneOptions
from shoptune.tuning.core.loop import run_to_end
from shoptune.tuning.core.scheduler import Scheduler
from shoptune.tuning.evaluation.outcome import Status

SMALL = USUAL | {
    "instances": {"train": ["small", "large"], "test": ["other"]},
    "confirm": {"seeds": 2, "finalists": 2},
    "search": {"width": 4},
    "stages": ["search", "confirm"],
    "budget": {"runs": 24},
}
DESIGNED = {"stages": ["taguchi", "search", "confirm"], "budget": {"runs": 36}}
ASYNCHRONOUS = {"search": {"width": 4, "asynchronous": True}}
CAPPED = {"target": {"external": True, "effort_limit": 400}}
STUDIES = {
    "a design": (noisy, DESIGNED),
    "capping": (effort, CAPPED),
    "two objectives": (two_objectives, {"objectives": ["cost", "size"], "budget": {"runs": 40}}),
    "a constraint": (two_objectives, {"constraints": ["size <= 0.5"]}),
    "both, asynchronous": (
        two_objectives,
        {"objectives": ["cost", "size"], "constraints": ["size <= 0.9"]} | ASYNCHRONOUS,
    ),
    "asynchronous": (noisy, DESIGNED | ASYNCHRONOUS),
    "asynchronous capping": (effort, CAPPED | ASYNCHRONOUS),
    "no seed": (seedless, {"instances": ["small"], "stages": ["search", "confirm", "ablation"]}),
}


class InRecordedOrder:
    """Four workers. Of the open trials, always the one ends that a fixed order puts first."""

    slots = 4

    def __init__(self, function, study):
        self._function, self._study, self._open = function, study, []

    def submit(self, trials):
        self._open += trials

    def poll(self, *, wait):
        if not wait:
            return []
        trial = min(self._open, key=lambda each: each.id + 9 * random.Random(each.id).random())
        self._open.remove(trial)
        values = [dict(trial.config), *trial.block]
        if "effort_limit" in inspect.signature(self._function).parameters:
            values.append(self._study.target.limits.effort_allowed(job_of(trial)))
        outcome = outcome_told(self._study, trial, self._function(*values))
        return [(trial, replace(outcome, seconds=random.Random(trial.id).random()))]


def finish(ledger, checked, function, after_event=lambda: None):
    """Carry a study to its end, and return all that its ledger then holds."""

    def record(event):
        ledger.append(event)
        after_event()

    scheduler = Scheduler(checked.plan(ledger).steps, ledger.history, record)
    run_to_end(scheduler, InRecordedOrder(function, checked.study))
    tables = ("configs", "trials", "outcomes", "steps", "checkpoints")
    return {table: ledger.select(f"SELECT * FROM {table}") for table in tables}


def opened(content):
    database = sqlite3.connect(":memory:")
    database.deserialize(content)
    return Ledger(Path(), database)


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_resumes_from_every_event_to_the_same_end(name):
    function, keys = STUDIES[name]
    study = SMALL | {"target": {"external": True}} | keys
    checked, cuts = check_study(study, TuneOptions(), in_memory=True), []
    with checked.open_ledger() as ledger:
        whole = finish(ledger, checked, function, lambda: cuts.append(ledger._file.serialize()))
        runs = ledger.history.runs
    assert len(cuts) > len(whole["outcomes"]) >= 24
    assert any("bound" in run.trial.context for run in runs) == ("capping" in name)
    assert name != "capping" or any(run.outcome.status is Status.CAPPED for run in runs)
    for number, content in enumerate(cuts):
        with opened(content) as ledger:
            assert finish(ledger, checked, function) == whole, f"after event {number}"
