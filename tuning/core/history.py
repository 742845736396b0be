"""What has happened in a study: the one table that strategies, rankings and reports all read."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from shoptune.tuning.core.events import Asked, Checkpoint, Event, Finished, Told
from shoptune.tuning.core.stages import TUNING, Stage
from shoptune.tuning.core.trial import Context, Request, Run, Trial
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.evaluation.stop_rule import STOP
from shoptune.tuning.space.space import Config
from shoptune.tuning.space.suggestions import as_run


class History:
    """A study's trials, runs and steps. They only grow, and readers must not change them.

    Attributes:
        configs: By number, as they were asked for.
        as_run: The configurations with just the values that their runs had.
        trials: In the order of asking.
        runs: In the order of arrival.
        open: By id, the trials without a run.
        lost: The attempts that the machine spoilt. They count for nothing.
        steps: The finished steps, in their order.
        checkpoints: By number, where the unfinished steps stand.
        has_good_run: Whether the target has given a cost in this study.
        tuning_runs: How many runs the budget has paid for.
        tuning_steps: The steps that they have spent.
        target_seconds: Their time, as the target reports it or else as measured.
    """

    def __init__(self) -> None:
        self.configs: dict[int, Config] = {}
        self.as_run: dict[int, Config] = {}
        self._have_suggestions: set[int] = set()
        self.trials: list[Trial] = []
        self.runs: list[Run] = []
        self.open: dict[int, Trial] = {}
        self.lost: list[tuple[Trial, Outcome]] = []
        self.steps: list[Finished] = []
        self.checkpoints: dict[int, Checkpoint] = {}
        self.has_good_run = False
        self.tuning_runs = 0
        self.tuning_steps = self.target_seconds = 0.0
        self._config_ids: dict[Config, int] = {}
        self._runs_by_trial: dict[int, Run] = {}
        self._trials_by_step: dict[int, list[Trial]] = defaultdict(list)

    @property
    def has_suggestions(self) -> bool:
        """Whether the target asks for its values as it runs."""
        return bool(self._have_suggestions)

    @property
    def has_only_failures(self) -> bool:
        """Whether the study has made runs of its own, and none of them has given a cost."""
        return not self.has_good_run and any(r.trial.stage is not Stage.REUSED for r in self.runs)

    def append(self, event: Event) -> None:
        match event:
            case Asked(step, trials, checkpoint):
                self.add_trials(trials)
                if checkpoint:
                    self.checkpoints[step] = checkpoint
            case Told(results):
                for trial, outcome in results:
                    self._add_outcome(trial, outcome)
            case Finished():
                self.steps.append(event)
                self.checkpoints.pop(event.number, None)

    def add_config(self, number: int, config: Config) -> None:
        self.configs[number], self.as_run[number] = config, as_run(config, {})
        self._config_ids[config] = number

    def add_trials(self, trials: Iterable[Trial]) -> None:
        for trial in trials:
            if trial.config_id not in self.configs:
                self.add_config(trial.config_id, trial.config)
            self.trials.append(trial)
            self.open[trial.id] = trial
            self._trials_by_step[trial.step].append(trial)

    def next_trials(self, step: int, stage: Stage, requests: Iterable[Request]) -> list[Trial]:
        """Return the trials that some requests become if they are appended next."""
        first = len(self.trials) + 1
        new_ids: dict[Config, int] = {}
        trials = []
        for number, (config, block, bound, context, stop) in enumerate(requests, first):
            config_id = self._config_ids.get(config) or new_ids.setdefault(
                config, len(self.configs) + len(new_ids) + 1
            )
            context = self._references(block) if context is None else context
            if bound is not None:
                context = {**context, "bound": bound}
            if stop is not None:
                context = {**context, STOP: stop.as_stored()}
            config = self.configs.get(config_id, config)
            trials.append(Trial(number, step, first, stage, config_id, config, block, context))
        return trials

    def config_id(self, config: Config) -> int:
        return self._config_ids[config]

    def trials_of(self, step: int) -> Sequence[Trial]:
        return self._trials_by_step.get(step, ())

    def run_of(self, trial: Trial) -> Run | None:
        return self._runs_by_trial.get(trial.id)

    def in_order(
        self, stages: Collection[Stage] = tuple(Stage), *, before: int | None = None
    ) -> list[Run]:
        """Return runs by step and in the order of asking, whichever of them ended first.

        Args:
            stages: Only runs in these.
            before: Only runs of the steps before this one.
        """
        steps = (step for step in sorted(self._trials_by_step) if before is None or step < before)
        trials = (trial for step in steps for trial in self._trials_by_step[step])
        return [run for trial in trials if trial.stage in stages and (run := self.run_of(trial))]

    def runs_of(self, configs: Collection[int]) -> list[Run]:
        """Return the runs of some configurations in order, without those for references."""
        runs = self.in_order(set(Stage) - {Stage.REFERENCES})
        return [run for run in runs if run.trial.config_id in configs]

    def instances_used(self, stages: Collection[Stage]) -> set[str]:
        return {run.trial.block.instance for run in self.runs if run.trial.stage in stages}

    def finalists(self) -> list[int] | None:
        """Return the finalists of the last finished step that ranked any, best first."""
        return next((step.ranking for step in reversed(self.steps) if step.ranking), None)

    def _references(self, block: Block) -> Context:
        has_any = self.steps and self.steps[0].stage is Stage.REFERENCES
        context: Context = self.steps[0].output.get(block.instance, {}) if has_any else {}
        return context

    def _add_outcome(self, trial: Trial, outcome: Outcome) -> None:
        if outcome.status is Status.LOST:
            self.lost.append((trial, outcome))
            return
        run = Run(len(self.runs) + 1, trial, outcome)
        self.runs.append(run)
        self._runs_by_trial[trial.id] = run
        del self.open[trial.id]
        if outcome.suggestions:
            number = trial.config_id
            earlier = self.as_run[number] if number in self._have_suggestions else {}
            self.as_run[number] = Config({**earlier, **run.params})
            self._have_suggestions.add(number)
        self.has_good_run |= outcome.is_good and trial.stage is not Stage.REUSED
        if trial.stage in TUNING:
            self.tuning_runs += 1
            self.tuning_steps += outcome.steps or 0
            self.target_seconds += outcome.metrics.get("time", outcome.seconds)
