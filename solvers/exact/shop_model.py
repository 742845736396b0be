"""The constraints that the papers' models share, for every feature of an instance.

The papers order each pair of operations by a binary variable and a big M. Here the variable
enforces the constraint directly. For a crisp makespan, no-overlap constraints alone say the same.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import Any

import numpy as np
from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import IntVar, LinearExpr, LiteralT

from shoptune.instances.fuzzy import Floats
from shoptune.instances.model import Instance
from shoptune.solvers.exact.grid import scale_for

Operation = tuple[int, int]
Pair = tuple[Operation, Operation]
Expression = LinearExpr | int
MAX_HORIZON = 10**13


class ShopModel:
    """Start times for each point of the fuzzy times, all in one order on jobs and machines.

    Attributes:
        scale: Units of the model in one unit of the instance's time.
        lossless: False if times had to be rounded to those units.
        error: How far that may have moved a completion or a tardiness, in the instance's time.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.cp = cp_model.CpModel()
        self._before: dict[Pair, LiteralT] = {}
        setup = instance.filled("setup")
        held = instance.times + instance.filled("removal")[..., None]
        span = held[..., -1].sum() + setup.sum() + instance.due_dates.max()
        numbers = np.concatenate([held.ravel(), setup.ravel(), instance.due_dates])
        self.scale, self.lossless = scale_for(numbers, span=span, limit=MAX_HORIZON)
        self.error = 0.0 if self.lossless else (setup.size + 1) / self.scale
        self.held, self.setup, self.due = map(self._whole, (held, setup, instance.due_dates))
        self.horizon = int(span * self.scale) + len(numbers)

        self.points = range(held.shape[-1])
        self.operations: list[Operation] = [
            (j, m) for j, m in np.argwhere(instance.visits).tolist()
        ]
        self.copies = np.minimum(instance.filled("copies"), instance.jobs).astype(int).tolist()
        self.start = {
            o: [self.time(low=self.setup[o[0]][o[1]]) for _ in self.points] for o in self.operations
        }
        self.uses = {o: self._choose_copy(o) for o in self.operations}
        for point in self.points:
            self._forbid_overlaps(point)
        if instance.fuzzy:
            self._keep_one_order()

    def time(self, low: int = 0) -> IntVar:
        return self.cp.new_int_var(low, self.horizon, "")

    def end(self, operation: Operation, point: int) -> Expression:
        job, machine = operation
        return self.start[operation][point] + int(self.held[job][machine][point])

    def latest(self, times: Sequence[Expression]) -> IntVar:
        """Return a variable that equals the greatest of some times, and 0 if none is greater."""
        variable = self.time()
        self.cp.add_max_equality(variable, [0, *times])
        return variable

    def of_job(self, job: int) -> list[Operation]:
        return [operation for operation in self.operations if operation[0] == job]

    def on_machine(self, machine: int) -> list[Operation]:
        return [operation for operation in self.operations if operation[1] == machine]

    @property
    def before(self) -> dict[Pair, LiteralT]:
        """Whether one operation precedes another on a job or a machine."""
        self.add_binaries()
        return self._before

    def add_binaries(self) -> None:
        """Give the model the papers' binary variables, unless it has them."""
        before = self._before
        if before:
            return
        for a, b in self._rivals():
            if a[0] == b[0] or self.copies[a[1]] == 1:
                before[a, b] = self.cp.new_bool_var("")
                before[b, a] = ~before[a, b]
                continue
            before[a, b], before[b, a] = self.cp.new_bool_var(""), self.cp.new_bool_var("")
            for x, y in zip(self.uses[a], self.uses[b], strict=True):
                self.cp.add_bool_or([~x, ~y, before[a, b], before[b, a]])
                self.cp.add(x == y).only_enforce_if(before[a, b])
                self.cp.add(x == y).only_enforce_if(before[b, a])
        for (a, b), holds in before.items():
            for point in self.points:
                self.cp.add(self.start[b][point] >= self._after(a, b, point)).only_enforce_if(holds)

    def forbid_idle_time(self) -> None:
        """Tie each start to its longest path, so that no objective gains by waiting."""
        for b in self.operations:
            for point in self.points:
                paths = [self.if_before(a, b, self._after(a, b, point)) for a in self.rivals_of(b)]
                self.cp.add_max_equality(self.start[b][point], [self.setup[b[0]][b[1]], *paths])

    def rivals_of(self, b: Operation) -> list[Operation]:
        return [a for a in self.operations if (a, b) in self.before]

    def if_before(self, a: Operation, b: Operation, time: Expression) -> IntVar:
        """Return a variable that equals a time if a precedes b, and otherwise 0."""
        variable = self.time()
        self.cp.add(variable == time).only_enforce_if(self.before[a, b])
        self.cp.add(variable == 0).only_enforce_if(~self.before[a, b])
        return variable

    def adjacent_pairs(self) -> Iterator[tuple[Pair, IntVar]]:
        """Yield whether one operation directly follows another, by a circuit on each machine."""
        for machine, copies in enumerate(self.copies):
            nodes = dict(enumerate(self.on_machine(machine), 1))
            for copy in range(copies if nodes else 0):
                arcs: list[tuple[int, int, LiteralT]] = [(0, 0, self.cp.new_bool_var(""))]
                for i, a in nodes.items():
                    arcs += [(0, i, self.cp.new_bool_var("")), (i, 0, self.cp.new_bool_var(""))]
                    arcs.append((i, i, ~self.uses[a][copy]))
                for (i, a), (j, b) in permutations(nodes.items(), 2):
                    arcs.append((i, j, follows := self.cp.new_bool_var("")))
                    self.cp.add_implication(follows, self.before[a, b])
                    yield (a, b), follows
                self.cp.add_circuit(arcs)

    def _after(self, a: Operation, b: Operation, point: int) -> Expression:
        """Return when b can start after a. Its setup waits for the machine, not for the job."""
        return self.end(a, point) + (self.setup[b[0]][b[1]] if a[1] == b[1] else 0)

    def _rivals(self) -> Iterator[Pair]:
        for job in range(self.instance.jobs):
            yield from combinations(self.of_job(job), 2)
        for machine in range(self.instance.machines):
            yield from combinations(self.on_machine(machine), 2)

    def _choose_copy(self, operation: Operation) -> list[IntVar]:
        job, machine = operation
        uses = [self.cp.new_bool_var("") for _ in range(self.copies[machine])]
        self.cp.add_exactly_one(uses)
        for use in uses[job + 1 :]:  # copies are alike, so job k can do with the first k + 1
            self.cp.add(use == 0)
        return uses

    def _forbid_overlaps(self, point: int) -> None:
        interval = self.cp.new_optional_fixed_size_interval_var
        for job in range(self.instance.jobs):
            self.cp.add_no_overlap(
                interval(self.start[job, m][point], self.held[job][m][point], True, "")
                for _, m in self.of_job(job)
            )
        for m, copies in enumerate(self.copies):
            for copy in range(copies):
                self.cp.add_no_overlap(
                    interval(
                        self.start[j, m][point] - self.setup[j][m],
                        self.setup[j][m] + self.held[j][m][point],
                        self.uses[j, m][copy],
                        "",
                    )
                    for j, _ in self.on_machine(m)
                )

    def _keep_one_order(self) -> None:
        self.add_binaries()
        for low, mode, high in self.start.values():
            self.cp.add(low <= mode)
            self.cp.add(mode <= high)

    def _whole(self, numbers: Floats) -> Any:
        return np.rint(numbers * self.scale).astype(np.int64).tolist()
