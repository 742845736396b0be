"""The study's executor as an asynchronous search needs it."""

from collections.abc import Sequence

from shoptune.pipelines.execution.batch import Batch
from shoptune.pipelines.stages.context import Cost, StageContext
from shoptune.tuning.evaluation.cost_table import Bounds, RunKey
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.search.race.waiting import Arrival

# Even if no run ends, workers may have joined.
WAIT_SECONDS = 0.2


class StudyLiveRunner:
    def __init__(self, context: StageContext, cost: Cost) -> None:
        self._context, self._cost = context, cost
        self._ended: list[tuple[RunKey, Outcome]] = []

    def launch(self, keys: Sequence[RunKey], bounds: Bounds) -> None:
        self.follow(keys, self._context.start(keys, bounds))

    def follow(self, keys: Sequence[RunKey], batch: Batch) -> None:
        batch.watch(lambda place, outcome: self._ended.append((keys[place], outcome)))

    def arrivals(self, *, wait: bool) -> list[Arrival]:
        news = self._context.executor.news
        with news.changed:
            news.wait_until(lambda: self._ended, WAIT_SECONDS if wait else 0)
            ended, self._ended = self._ended, []
        return [Arrival(key, self._cost(outcome), outcome.seconds) for key, outcome in ended]

    def workers(self) -> int:
        return self._context.executor.seats
