"""The actors of a pool: asking Ray for them, getting them ready, and letting them go."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

from shoptune.tuning.distributed import cluster
from shoptune.tuning.distributed.actor import Worker
from shoptune.tuning.distributed.capacity import Amounts, actor_options
from shoptune.tuning.distributed.file_transfer import FileBundle
from shoptune.tuning.distributed.sharing import Sharing
from shoptune.tuning.distributed.sizing import Size, Sizing
from shoptune.tuning.errors import RunError
from shoptune.tuning.isolation.sandbox import SandboxSetup

if TYPE_CHECKING:
    from ray import ObjectRef
    from ray.actor import ActorHandle

Actor: TypeAlias = "ActorHandle[Worker]"
Event = Callable[[], None]

# How many actors may fail to start in a row, for each one that the pool should have.
MAX_FALSE_STARTS = 3
SLOW_IMPORT_SECONDS = 20

log = logging.getLogger(__name__)


def memory_shortage(ray: ModuleType, error: Exception) -> str | None:
    """Word the loss of an actor, if the memory monitor of a user's cluster has killed it."""
    if isinstance(error, ray.exceptions.OutOfMemoryError) or "low on memory" in str(error):
        return (
            "a node is short of memory, and Ray kills its workers while its use is above "
            "RAY_memory_usage_threshold"
        )
    return None


def _set_up_arguments(
    ray: ModuleType, setup: SandboxSetup, bundle: tuple[str, FileBundle] | None
) -> tuple[Any, ...]:
    """Keep nothing in the object store of a local Ray, which has no other node to serve.

    If its raylet shuts down, Ray tries to recover what was stored, and then ends this program.
    """
    if cluster.is_own():
        return setup, cluster.driver_node(ray), None
    return ray.put(setup), cluster.driver_node(ray), bundle and (bundle[0], ray.put(bundle[1]))


class Actors:
    """An actor is pending until Ray gives it a node. It then imports the work, and is ready.

    Args:
        post: Hands an event to the pool's thread, in which all methods run.
        needs: The Ray resources that one run takes.
        most: A limit on the number of actors.
        bundle: Files for the nodes other than the driver's, under a name.
        spares: Idle actors to take over, and where to leave them for the next pool. They reserve
            no CPU, so they suit only a Ray that the program has to itself.
    """

    def __init__(
        self,
        ray: ModuleType,
        setup: SandboxSetup,
        post: Callable[[Event], None],
        *,
        needs: Amounts,
        most: int | None,
        bundle: tuple[str, FileBundle] | None,
        spares: list[Actor] | None,
    ) -> None:
        self._ray, self._post, self._spares = ray, post, spares
        self._setup = _set_up_arguments(ray, setup, bundle)
        self._import_limit = setup.import_limit
        options = actor_options(needs) | ({} if spares is None else {"num_cpus": 0})
        self._class = ray.remote(**options)(Worker)
        self._sharing = Sharing(ray) if spares is None else None
        self.sizing = Sizing(
            ray, needs, most=most, elastic=not cluster.is_own(), sharing=self._sharing
        )
        self.size = Size(0, 0, 0)
        self._pending: dict[Actor, None] = {}
        self._importing_since: dict[Actor, float] = {}
        self._ready: set[Actor] = set()
        self.idle: dict[Actor, None] = {}
        self._false_starts = self._surplus = 0

    @property
    def workers(self) -> int:
        """The slots that could be at work: all but those whose actors are still starting."""
        return max(self.size.slots - max(self.size.actors - len(self._ready), 0), len(self._ready))

    def review(self) -> None:
        """Ask for the actors that are missing, and withdraw the requests that are too many."""
        placed = len(self._ready) + len(self._importing_since)
        self.size = self.sizing.size(placed)
        self._surplus = placed - self.size.actors
        wanted = max(self.size.actors + self.size.demand - placed, 0)
        while len(self._pending) > wanted:
            self._dismiss(next(reversed(self._pending)))
        while len(self._pending) < wanted:
            self._ask_for_one()
        self._mention_slow_import()

    def dismiss_surplus(self) -> None:
        """Let go of those beyond the pool's size as soon as they have no run."""
        while self._surplus > 0 and (unused := self._importing_since or self.idle):
            self._dismiss(next(reversed(unused)))
            self._surplus -= 1

    def call(
        self,
        actor: Actor,
        reference: "ObjectRef[Any]",
        on_result: Callable[[Any], None],
        on_loss: Callable[[Exception], None] = lambda _: None,
    ) -> None:
        """Follow a call to an actor. One that is lost meanwhile is replaced."""

        def collect(future: Future[Any]) -> None:
            if not (
                actor in self._ready or actor in self._pending or actor in self._importing_since
            ):
                return
            try:
                result = future.result()
            except self._ray.exceptions.RayError as error:
                if isinstance(cause := getattr(error, "cause", None), RunError):
                    raise cause from None
                self._lose(actor, error)
                on_loss(error)
            else:
                on_result(result)

        reference.future().add_done_callback(lambda future: self._post(partial(collect, future)))

    def close(self) -> None:
        for actor in [*self._pending, *self._importing_since, *self._ready]:
            if self._spares is not None and actor in self.idle:
                actor.tear_down.remote()
                self._spares.append(actor)
            else:
                self._dismiss(actor)
        if self._sharing:
            with suppress(self._ray.exceptions.RayError, ConnectionError):
                self._sharing.withdraw()

    def _ask_for_one(self) -> None:
        name = self._sharing and self._sharing.actor_name()
        actor = self._spares.pop() if self._spares else self._class.options(name=name).remote()
        self._pending[actor] = None
        self.call(actor, actor.node.remote(), partial(self._on_placed, actor))

    def _on_placed(self, actor: Actor, _: object) -> None:
        del self._pending[actor]
        self._importing_since[actor] = time.monotonic()
        self.call(actor, actor.set_up.remote(*self._setup), partial(self._on_ready, actor))

    def _on_ready(self, actor: Actor, _: object) -> None:
        self._importing_since.pop(actor, None)
        self._ready.add(actor)
        self.idle[actor], self._false_starts = None, 0

    def _lose(self, actor: Actor, error: Exception) -> None:
        if actor not in self._ready:
            self._false_starts += 1
        self._dismiss(actor)
        if self._false_starts > MAX_FALSE_STARTS * (self.size.actors + self.size.demand):
            if shortage := memory_shortage(self._ray, error):
                raise RunError(f"workers cannot start: {shortage}")
            raise RunError(f"workers cannot start; is this shoptune on every node? {error}")
        # Idle actors may have gone with the same node, and must not use up the runs' attempts.
        while self.idle:
            idle, _ = self.idle.popitem()
            self.call(idle, idle.node.remote(), partial(self._on_ready, idle))

    def _dismiss(self, actor: Actor) -> None:
        self._ready.discard(actor)
        for group in (self._pending, self._importing_since, self.idle):
            group.pop(actor, None)
        with suppress(self._ray.exceptions.RayError, ConnectionError):
            self._ray.kill(actor)

    def _mention_slow_import(self) -> None:
        now = time.monotonic()
        waited = now - min(self._importing_since.values(), default=now)
        if self._import_limit and waited > SLOW_IMPORT_SECONDS:
            log.warning(
                "A worker has been importing the target for %.0f s. The study stops if that takes "
                "more than %g s, which is target.import_limit.",
                waited,
                self._import_limit,
            )
            self._import_limit = None
