"""A user's own algorithm: a function that gets the shop, and an `evaluate` for its orders."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from shoptune.instances.model import Instance
from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.algorithms.anneal import USUAL
from shoptune.solvers.annealing.episodes import Episodes
from shoptune.solvers.errors import SolverError
from shoptune.solvers.kernels.annealing.annealer import TRIED, Episode, anneal
from shoptune.solvers.kernels.jit import Ints
from shoptune.solvers.kernels.run import Run, progress, running

Function = Callable[..., object]


class BudgetSpent(BaseException):
    """Ends an algorithm from within `evaluate`. An `except Exception` lets it through."""


class Evaluate:
    """Decodes an order by putting each operation into the first gap that fits, and counts that."""

    def __init__(self, run: Run) -> None:
        episodes = Episodes(run, USUAL)
        self._run, self._members = run, episodes.search.members
        self._visited = np.flatnonzero(run.shop.visited)
        self._members.orders[TRIED] = np.argsort(-run.shop.visited, kind="stable")
        self._arguments = (
            run,
            episodes.search,
            Episode(episodes.focus(), 1.0, 1.0, 0, 1.0, episodes.bounds),
        )
        # Working out the arguments' types for each call would take longer than decoding.
        self._kernel = anneal.compile(tuple(map(numba.typeof, self._arguments)))  # type: ignore[attr-defined]

    @property
    def operations(self) -> list[tuple[int, int]]:
        """All that an order must list, as pairs of a job and a machine."""
        return [divmod(operation, self._run.shop.stages) for operation in self._visited.tolist()]

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return progress(self._run)

    def __call__(self, order: ArrayLike) -> float | tuple[float, ...]:
        """Return a cost, or with several objectives a tuple. Lower is better."""
        run, numbers = self._run, self._numbered(order)
        before = run.evaluations[0]
        if running(run):
            self._members.orders[TRIED, : len(numbers)] = numbers
            self._kernel(*self._arguments)
        if run.evaluations[0] == before:
            raise BudgetSpent
        values = self._members.values[TRIED].tolist()
        if len(values) == 1:
            return float(values[0])
        return tuple(values if run.aim.seeks_front else self._members.scores[TRIED].tolist())

    def _numbered(self, order: ArrayLike) -> Ints:
        """Take pairs, or each operation's place in `operations`."""
        count, given = len(self._visited), np.asarray(None)
        with suppress(ValueError):
            given = np.asarray(order) if count else np.zeros(0, int)
        if given.dtype.kind in "iu" and given.shape == (count, 2):
            numbers: Ints = given.astype(np.int64).dot([self._run.shop.stages, 1])
            is_inside = (given >= 0).all() and (given[:, 1] < self._run.shop.stages).all()
            if is_inside and np.array_equal(np.sort(numbers), self._visited):
                return numbers
        elif given.dtype.kind in "iu" and np.array_equal(np.sort(given), np.arange(count)):
            return self._visited.take(given)
        raise SolverError(
            f"an order must list each of the {count} evaluate.operations once, as (job, machine) "
            f"or by its place among them; {self._fault_of(given) or f'this is {order!r:.80}'}"
        )

    def _fault_of(self, order: NDArray[Any]) -> str | None:
        """Name an operation that is too often or too seldom in an order of the right form."""
        if order.dtype.kind not in "iu" or not order.ndim or order.shape[1:] not in ((), (2,)):
            return None
        are_places = order.ndim == 1
        given = Counter(order.tolist() if are_places else map(tuple, order.tolist()))
        wanted = Counter(range(len(self._visited)) if are_places else self.operations)
        for each in given - wanted:
            return f"this has {each} " + ("again" if each in wanted else "too, which is none")
        return f"this lacks {next(iter(wanted - given))}"


def running_on(algorithm: Algorithm, function: Function, shop: Instance, seed: int) -> Algorithm:
    """Return an own algorithm with its search, which calls the user's function."""

    def search(run: Run, **params: object) -> None:
        call = _bound(function, (shop, Evaluate(run)), params, seed)
        with suppress(BudgetSpent):
            function(*call.args, **call.kwargs)
        if not run.evaluations[0]:
            raise SolverError(f"{algorithm.name} has evaluated no order, so it has no schedule")

    return replace(algorithm, search=search)


def _bound(
    function: Function, first: tuple[object, ...], params: Mapping[str, object], seed: int
) -> inspect.BoundArguments:
    """Give the function those of `seed`, `rng` and `params` that it names."""
    signature = inspect.signature(function)
    offered = {"seed": seed, "rng": np.random.default_rng(seed % 2**64), "params": dict(params)}
    named = {name: value for name, value in offered.items() if name in signature.parameters}
    try:
        return signature.bind(*first, **named, **({} if "params" in named else params))
    except TypeError as error:
        raise SolverError(
            f"an algorithm takes the shop, evaluate, and then its parameters by name; "
            f"for {getattr(function, '__name__', 'this one')}{signature}: {error}"
        ) from None
