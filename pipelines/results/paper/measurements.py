"""The runs that a study has made to measure: those of `compare`, or else those of `confirm`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from typing import Self

import numpy as np

from shoptune.pipelines.results.best_known import PlainCosts
from shoptune.pipelines.results.judged_blocks import in_listed_order, one_for_each_instance
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.rpd import rpd
from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.core.measuring import runs_on
from shoptune.tuning.evaluation.aggregation import numbered
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Outcome


@dataclass(frozen=True)
class Measurements:
    """Arrays have a row for each contender, and a column for each block.

    Attributes:
        is_scored: The study's cost is an RPD already.
    """

    data: StudyData
    contenders: list[str]
    blocks: list[Block]
    outcomes: list[list[Outcome]]
    plain: PlainCosts
    is_scored: bool

    @classmethod
    def read(cls, ledger: Ledger, data: StudyData) -> Self | None:
        """Return None if the study has neither stage. As in its tests, copies count once."""
        if found := data.comparison:
            blocks = in_listed_order(ledger, data.stages["compare"]["blocks"])
            is_seedless = found["blocks"] < len(blocks)
            named = {name: dict.fromkeys(blocks, n) for name, n in found["contenders"].items()}
        elif confirm := data.confirmation:
            blocks = in_listed_order(ledger, data.stages["confirm"]["blocks"])
            is_seedless = confirm.seedless
            blocks = [block for block in blocks if block.instance in confirm.by_instance]
            sides = {"stand-in" if data.stand_ins else "defaults": confirm.baseline}
            sides["tuned"] = confirm.finalists[0]
            named = {name: dict.fromkeys(blocks, number) for name, number in sides.items()}
            if data.has_own_winners:
                named["by group"] = {b: data.by_group[data.groups[b.instance]] for b in blocks}
        else:
            return None
        numbers = list({number for own in named.values() for number in own.values()})
        runs = {
            (run.trial.config_id, run.trial.block): run.outcome
            for run in runs_on(ledger.history, numbers, blocks)
        }
        blocks = one_for_each_instance(blocks) if is_seedless else blocks
        order = {name: place for place, name in enumerate(data.groups)}
        blocks.sort(key=lambda block: order.get(block.instance, 0))
        missing = Outcome()  # a run that was cut short has no result
        outcomes = [[runs.get((own[b], b), missing) for b in blocks] for own in named.values()]
        is_scored = ledger.metadata.target.get("score") == "rpd" and data.objective.name == "cost"
        return cls(data, list(named), blocks, outcomes, PlainCosts(ledger), is_scored)

    @cached_property
    def instances(self) -> list[str]:
        return list(dict.fromkeys(block.instance for block in self.blocks))

    @cached_property
    def instance_of(self) -> Ints:
        return numbered(block.instance for block in self.blocks)

    @cached_property
    def labels(self) -> list[str]:
        """The instances' names, without a folder or an extension that all have."""
        return short_names(self.instances)

    @cached_property
    def groups(self) -> dict[str, Ints]:
        """The numbers of each group's instances."""
        members: dict[str, list[int]] = {}
        for number, name in enumerate(self.instances if self.data.groups else ()):
            members.setdefault(self.data.groups[name], []).append(number)
        return {group: np.array(numbers) for group, numbers in members.items()}

    @cached_property
    def values(self) -> Floats:
        """The costs as the target gave them, with NaN for a failure."""
        return np.array([list(map(self.plain.of, row)) for row in self.outcomes], float)

    @cached_property
    def references(self) -> Floats:
        """For each instance its best known value, or else the best of these runs."""
        signed = np.nan_to_num(self.plain.sign * self.values, nan=np.inf, posinf=np.inf)
        found = np.full(len(self.instances), np.inf)
        np.minimum.at(found, self.instance_of, signed.min(axis=0))
        own = zip(self.instances, self.plain.sign * found, strict=True)
        return np.array([self.plain.best_known.get(name, best) for name, best in own])

    @property
    def has_rpd(self) -> bool:
        """Whether percentages mean anything, which they do not of 0, or of a relative cost."""
        references = self.references
        is_sound = np.isfinite(references).all() and references.all()
        return self.is_scored or bool(is_sound and not self.data.aggregation.normalised)

    @property
    def measure(self) -> str:
        return "RPD, %" if self.has_rpd else self.data.objective.name

    @property
    def reference_meaning(self) -> str:
        known = sum(name in self.plain.best_known for name in self.instances)
        if known == len(self.instances):
            return "its best known value"
        if self.is_scored:
            return "its reference value"
        found = "the best value that these runs found"
        return f"its best known value, or without one {found}" if known else found

    @cached_property
    def deviations(self) -> Floats:
        """Each run's RPD, or where there is none its cost. A failure has the study's penalty."""
        objective = self.data.objective
        signed = np.array([list(map(objective.value, row)) for row in self.outcomes])
        costs = objective.sign * objective.aggregation.penalised(signed, self.instance_of)
        return costs if self.is_scored else self.as_deviations(costs, self.instance_of)

    def as_deviations(self, values: Floats, instances: Ints | int) -> Floats:
        """Turn the target's own values into the `measure`."""
        if not self.has_rpd:
            return values
        return rpd(values, self.references[instances], self.plain.sign)


def short_names(names: Sequence[str]) -> list[str]:
    paths = [PurePosixPath(name) for name in names]
    if len({path.is_absolute() for path in paths}) > 1 or not all(names):
        return [name or "-" for name in names]
    folder = os.path.commonpath([path.parent for path in paths])
    suffixes = {path.suffix for path in paths}
    suffix = suffixes.pop() if len(suffixes) == 1 and paths[0].suffix[1:].isalpha() else ""
    short = [name.removeprefix(f"{folder}/").removesuffix(suffix) for name in names]
    return short if len(set(short)) == len(names) else list(names)
