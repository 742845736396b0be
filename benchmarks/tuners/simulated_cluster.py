"""Workers on a simulated clock, for both of the search's ways of waiting."""

import heapq
import math
from itertools import count

from shoptune.tuning.search.race.waiting import Arrival

PLANNING_SECONDS = 0.15


class SimulatedCluster:
    """Workers take runs from one queue. `run(config, block)` gives a cost and a duration."""

    def __init__(self, workers, run):
        self.now = self.busy_seconds = 0.0
        self._run, self._free_at = run, [0.0] * workers
        self._ends, self._numbers = [], count()

    @property
    def busy_share(self):
        return self.busy_seconds / (self.now * len(self._free_at))

    def workers(self):
        return len(self._free_at)

    def decide(self, choose):
        decision = choose()
        if not isinstance(decision, int):
            self.now += PLANNING_SECONDS
        return decision

    def start(self, keys, bounds):
        runs = [self._queued(key) for key in keys]

        def wait():
            self.now = max([self.now, *(end for end, _ in runs)])
            return [arrival.cost for _, arrival in runs]

        return wait

    def launch(self, keys, bounds):
        for end, arrival in map(self._queued, keys):
            heapq.heappush(self._ends, (end, next(self._numbers), arrival))

    def arrivals(self, *, wait):
        if wait:
            self.now = max(self.now, self._ends[0][0])
        ended = []
        while self._ends and self._ends[0][0] <= self.now:
            ended.append(heapq.heappop(self._ends)[-1])
        return ended

    def _queued(self, key):
        cost, seconds = self._run(*key)
        end = max(self.now, self._free_at[0]) + seconds
        heapq.heapreplace(self._free_at, end)
        self.busy_seconds += seconds
        return end, Arrival(key, math.inf if cost is None else cost, seconds)
