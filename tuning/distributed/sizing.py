"""How many actors a pool keeps, and how many more it asks an autoscaler for."""

import math
import time
from collections import deque
from types import ModuleType
from typing import NamedTuple

from shoptune.tuning.distributed.capacity import Amounts, capacity, living_nodes
from shoptune.tuning.distributed.sharing import Claim, Share, Sharing

# For so many seconds after the work has ebbed, actors are kept and further ones are asked for.
KEEP_SECONDS, DEMAND_SECONDS = 30, 10
# A pool asks at most to double, or for this many actors if that is more.
LEAST_GROWTH = 64


class Size(NamedTuple):
    """The actors that a pool could have, those that it should, and its demand beyond them."""

    slots: int
    actors: int
    demand: int


class Sizing:
    """Follows the cluster, the other pools and the work.

    Args:
        most: A limit on the number of actors.
        elastic: Others may use the cluster, and nodes may join it. Otherwise every slot is taken.
        sharing: None if the pool need not heed others.
    """

    def __init__(
        self,
        ray: ModuleType,
        needs: Amounts,
        *,
        most: int | None,
        elastic: bool,
        sharing: Sharing | None,
    ) -> None:
        self._ray, self._needs, self._most = ray, needs, most
        self._elastic, self._sharing = elastic, sharing
        self._runs, self._backlog = _RecentPeak(KEEP_SECONDS), _RecentPeak(DEMAND_SECONDS)

    def note_work(self, *, running: int, waiting: int, seconds_a_run: float) -> None:
        """Short runs count as a backlog of one for each second that they take together."""
        self._runs.add(running + waiting)
        self._backlog.add(int(waiting * min(seconds_a_run, 1)))

    def size(self, placed: int) -> Size:
        """Keep at least one actor, even one that must wait: it shows others that we are here."""
        nodes = living_nodes(self._ray)
        room = capacity(nodes, self._needs)
        limit = min(room, self._most or room)
        wanted = min(self._runs.value, limit) if self._elastic else limit
        share = Share(limit)
        if self._sharing:
            share = self._sharing.share(nodes, Claim(self._needs, wanted, placed), limit)
        actors, demand = max(1, min(share.slots, wanted)), 0
        # Actors that wait for a node would take the slots that another pool is waiting for.
        if self._elastic and not share.others_are_short:
            allowed = min(self._runs.value, self._most or math.inf) - actors
            demand = int(max(0, min(self._backlog.value, allowed, max(LEAST_GROWTH, actors))))
        return Size(share.slots, actors, demand)


class _RecentPeak:
    """The greatest value of the last so many seconds."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._falling: deque[tuple[float, int]] = deque([(-math.inf, 0)])

    def add(self, value: int) -> None:
        now = time.monotonic()
        while self._falling and self._falling[-1][1] <= value:
            self._falling.pop()
        self._falling.append((now, value))
        while self._falling[0][0] < now - self._seconds:
            self._falling.popleft()

    @property
    def value(self) -> int:
        return self._falling[0][1]
