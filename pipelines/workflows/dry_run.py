"""`tune --dry-run`: the plan, one trial run, and an estimate of the time. Nothing is stored."""

import math
from dataclasses import dataclass
from typing import Any

from shoptune.pipelines.execution.resume_check import require_same
from shoptune.pipelines.execution.sample_run import SampleRun, sample_run
from shoptune.pipelines.execution.session import with_logging_caught
from shoptune.pipelines.formatting import count, duration, listed, number, paragraphs
from shoptune.pipelines.migrations.former_faults import warn_of_former_faults
from shoptune.pipelines.results.run_text import run_text
from shoptune.pipelines.results.usage_text import SEARCH_SECONDS
from shoptune.pipelines.stages.plan import Plan
from shoptune.pipelines.stages.plan_text import plan_lines
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.tracking.run_ids import chosen_store, store_of
from shoptune.pipelines.workflows.checked_study import CheckedStudy
from shoptune.pipelines.workflows.study_folder import holds_a_study
from shoptune.tracker.settings import embedded_uri
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.evaluation.curves import REPORTED
from shoptune.tuning.evaluation.outcome import Status

# About what it takes to start Ray, and to write the report.
START_AND_END_SECONDS = 15
DIRECTIONS = {1: "minimised", -1: "maximised"}


@dataclass(frozen=True)
class DryRun:
    """What a study would do. Of its runs, `done` are in its folder already."""

    plan: Plan
    done: int
    is_finished: bool
    trial: SampleRun
    watched: list[str]

    @property
    def works(self) -> bool:
        return not self.trial.outcome.failed

    def seconds(self, seconds_a_run: float) -> float:
        """Estimate how long the rest of the study takes if every run takes so long."""
        plan, budget, workers = self.plan, self.plan.study.budget, self.trial.workers
        pace, is_counted = seconds_a_run / workers, bool(plan.study.full_runs())
        planning = SEARCH_SECONDS if Stage.SEARCH in plan.runs_by_stage else 0
        tuning = min(
            max(plan.tuning_runs - self.done, 0) * (pace + planning) if is_counted else math.inf,
            budget.seconds or math.inf,
            (budget.target_seconds or math.inf) / workers,
        )
        others = plan.runs - max(plan.tuning_runs, self.done if is_counted else 0)
        return START_AND_END_SECONDS + tuning + max(others, 0) * pace

    def summary(self) -> str:
        job, run = self.trial.job, self.trial.outcome
        where = f" on {job.instance}" if job.instance else ""
        return paragraphs(
            [
                plan_lines(self.plan, done=self.done),
                [run_text(f"A trial run{where}:", run.error, run.log, None)],
                self._result_lines(),
                self._watch_lines(),
                [*self._time_lines(), "Nothing was stored."],
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        job, run = self.trial.job, self.trial.outcome
        return {
            "plan": {stage: runs or None for stage, runs in self.plan.runs_by_stage.items()},
            "runs": self.plan.runs if self.plan.study.full_runs() else None,
            "done": self.done,
            "workers": self.trial.workers,
            "watched": self.watched,
            "estimated_seconds": self.seconds(run.seconds) if self._can_estimate else None,
            "trial": {"params": dict(job.params), "instance": job.instance, "seed": job.seed}
            | {"objectives": self.trial.objectives}
            | {key: getattr(run.log, key) for key in ("call", "stdout", "stderr")}
            | {key: getattr(run, key) for key in ("status", "cost", "metrics", "seconds", "error")},
        }

    @property
    def _can_estimate(self) -> bool:
        return self.works and not self.is_finished

    def _result_lines(self) -> list[str]:
        run = self.trial.outcome
        took = f"{number(run.seconds, 3)} s"
        if run.status == Status.TIMEOUT:
            return [
                f"The run reached its limit after {took}, so it counts as failed.",
                "A study can bear some such runs. If most are, raise the limit or add easier "
                "instances.",
            ]
        if run.status == Status.ABANDONED:
            return [f"The target pruned the run after {took}, so it has no cost."]
        if run.failed:
            return list(filter(None, [f"The run failed after {took}.", self.trial.advice]))
        study = self.plan.study
        if [each.name for each in study.objectives] == ["cost"]:
            lines = [
                f"The run took {took}, and its cost was read as {number(run.cost, 10)}.",
                f"In this study the cost is {study.cost_meaning}.",
            ]
        else:
            lines = [f"The run took {took}."] + [
                f"Its objective {each.name}, to be {DIRECTIONS[each.sign]}, was "
                f"read as {number(self.trial.objectives[each.name], 10)}."
                for each in study.objectives
            ]
        lines += [
            f"For the constraint {each.text}, it had {number(run.value(each.name), 10)}."
            for each in study.constraints
        ]
        if curve := run.curves.get(REPORTED):
            (first_step, first), (last_step, last) = curve[0], curve[-1]
            lines.append(
                f"Its curve goes from {number(first, 10)} at step {number(first_step, 10)} to "
                f"{number(last, 10)} at step {number(last_step, 10)}."
            )
        if metrics := ", ".join(f"{name} = {number(value)}" for name, value in run.metrics.items()):
            lines.append(f"Its metrics are {metrics}.")
        return lines + [f"Warning: {warning}." for warning in self.trial.warnings]

    def _watch_lines(self) -> list[str]:
        if self.plan.study.target.built_in:
            return []
        names = listed(self.watched) if self.watched else "no file of the target"
        return [f"A resume would notice changes to {names}. List others in target.files."]

    def _time_lines(self) -> list[str]:
        if not self._can_estimate:
            return ["The study has finished already."] if self.is_finished else []
        lines = [
            f"If all runs take as long as this one, the study takes about "
            f"{duration(self.seconds(self.trial.outcome.seconds))} on "
            f"{count(self.trial.workers, 'worker')}. Other configurations and instances may differ."
        ]
        if limit := self.plan.study.target.limits.seconds:
            longest = duration(self.seconds(limit))
            lines.append(f"If all reach the time limit, it takes about {longest}.")
        return lines


def dry_run(checked: CheckedStudy) -> DryRun:
    """Raise whatever the study would raise before its first run, and make one run."""
    checked.require_own_runs()
    plan, done, steps = checked.plan(None), 0, 0
    store = chosen_store(checked.options.tracking_uri) or embedded_uri(checked.folder)
    if holds_a_study(checked.folder):
        with Ledger(checked.folder) as ledger:
            require_same(ledger, checked.metadata, checked.workload, accept=checked.accept_changes)
            plan, steps = checked.plan(ledger), len(ledger.history.steps)
            warn_of_former_faults(ledger)
            done = len(ledger.history.runs) - checked.reused
            store = store_of(ledger, checked.options.tracking_uri)
    workload = with_logging_caught(checked.workload, store)
    trial = sample_run(checked.study, workload, checked.metadata, checked.options.placement)
    watched = list(checked.metadata.code | checked.metadata.named_files)
    return DryRun(plan, done, steps >= len(plan.steps), trial, watched)
