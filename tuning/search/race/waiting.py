"""The two ways in which a search waits for its runs. All else about it is the same for both."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import Bounds, CostTable, RunKey
from shoptune.tuning.search.race.lateness import Lateness

# At most this share of the budget is spent on runs of which the search has not heard yet.
UNHEARD_SHARE = 0.25
# The least and the most runs that wait in the queue, for each worker.
RESERVE = (0.1, 2.0)


class Waiting(Protocol):
    """Starts runs, and decides when their costs enter the cost table.

    Attributes:
        waits_for_incumbents: Whether, under capping, a round's challengers wait for their times.
    """

    waits_for_incumbents: bool

    def start(self, keys: Iterable[RunKey], bounds: Bounds) -> None:
        """Start those of the runs that are new."""

    def before_round(self, overlap: int) -> int:
        """Wait until a round is due, and return how many runs the workers are short of.

        `overlap` limits the rounds under way, where it is rounds that are waited for.
        """

    def before_ranking(self, blocks: Sequence[Block]) -> None:
        """Wait until those who were last started on these blocks can be compared."""

    def for_all(self) -> None:
        """Wait for every run."""


class InOrder:
    """Waits for whole rounds, the oldest first. So no result depends on workers or timing."""

    waits_for_incumbents = True

    def __init__(self, cost_table: CostTable) -> None:
        self._cost_table = cost_table
        self._rounds: deque[Callable[[], None]] = deque()

    def start(self, keys: Iterable[RunKey], bounds: Bounds) -> None:
        self._rounds.append(self._cost_table.submit(keys, bounds))

    def before_round(self, overlap: int) -> int:
        while len(self._rounds) >= overlap:
            self._rounds.popleft()()
        return 0

    def before_ranking(self, blocks: Sequence[Block]) -> None:
        self.for_all()

    def for_all(self) -> None:
        self.before_round(overlap=1)


class Arrival(NamedTuple):
    key: RunKey
    cost: float
    seconds: float


class LiveRunner(Protocol):
    """Carries out runs, and reports each as it ends."""

    def launch(self, keys: Sequence[RunKey], bounds: Bounds) -> None:
        """Start runs."""

    def arrivals(self, *, wait: bool) -> list[Arrival]:
        """Return the runs that ended since the last call. If asked to, wait a while for one."""

    def workers(self) -> int:
        """Return how many runs could take place at once."""


@dataclass(eq=False)
class _Group:
    """The runs that were started together on one block."""

    size: int = 0
    arrived: list[Arrival] = field(default_factory=list)
    learnt: int = 0


class Asynchronous:
    """Waits only until the workers are about to run short.

    Where a run's duration says something about its cost, the first to end are no fair sample. Then
    the runs on a block enter the table together, once the slowest has ended.

    Args:
        allowance: Says how many runs the search may make in all.
        launched: Runs of an earlier stage that the runner will report too.
    """

    waits_for_incumbents = False

    def __init__(
        self,
        cost_table: CostTable,
        runner: LiveRunner,
        allowance: Callable[[], int],
        launched: Sequence[RunKey] = (),
    ) -> None:
        self._cost_table, self._runner, self._allowance = cost_table, runner, allowance
        self._lateness, self._reserve = Lateness(), 0
        self._running: dict[RunKey, _Group] = {}
        self._unheard: Counter[Block] = Counter()
        self._expect(cost_table.claim(launched, paid=True))

    def start(self, keys: Iterable[RunKey], bounds: Bounds) -> None:
        new = self._cost_table.claim(keys)
        self._expect(new)
        self._runner.launch(new, bounds)

    def before_round(self, overlap: int) -> int:
        # What ended while the last round was planned shows how long the queue must be.
        self._reserve = max(2 * self._take_in(wait=False), self._reserve * 3 // 4)
        most_unheard = UNHEARD_SHARE * self._allowance()
        while self._running:
            if (short := min(self._shortage(), most_unheard - self._unheard.total())) > 0:
                return int(short)
            self._take_in(wait=True)
        return int(min(self._shortage(), most_unheard))

    def before_ranking(self, blocks: Sequence[Block]) -> None:
        """Leave the slower half of the blocks to the next ranking, if workers would be idle."""
        self.before_round(0)
        while self._running and (
            not self._cost_table.costs
            or 2 * sum(block in self._unheard for block in blocks) > len(blocks)
        ):
            self._take_in(wait=True)

    def for_all(self) -> None:
        while self._running:
            self._take_in(wait=True)

    def _shortage(self) -> float:
        workers = self._runner.workers()
        least, most = (share * workers for share in RESERVE)
        return workers + min(max(self._reserve, least), most) - len(self._running)

    def _expect(self, keys: Sequence[RunKey]) -> None:
        groups = {block: _Group() for _, block in keys}
        for config, block in keys:
            groups[block].size += 1
            self._running[config, block] = groups[block]
            self._unheard[block] += 1

    def _take_in(self, *, wait: bool) -> int:
        arrivals = self._runner.arrivals(wait=wait)
        for arrival in arrivals:
            group = self._running.pop(arrival.key)
            group.arrived.append(arrival)
            if complete := len(group.arrived) == group.size:
                self._lateness.add([(each.seconds, each.cost) for each in group.arrived])
            if complete or self._lateness.is_harmless:
                self._learn(group, block=arrival.key[1])
        return len(arrivals)

    def _learn(self, group: _Group, block: Block) -> None:
        new, group.learnt = group.arrived[group.learnt :], len(group.arrived)
        self._cost_table.learn((each.key, each.cost) for each in new)
        self._unheard[block] -= len(new)
        if not self._unheard[block]:
            del self._unheard[block]
