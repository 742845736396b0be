"""Several different programs as the target of one comparison.

A configuration names its contender, which has a target, a folder and parameters of its own. No run
is made by this target: `backends/contenders.py` hands each to that of its contender.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

from pydantic import Field, JsonValue

from shoptune.pipelines import targets
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.instance_refs import InstanceRef, resolve
from shoptune.pipelines.inputs.schema import InstanceReadOptions, Resources
from shoptune.pipelines.targets.call import Call
from shoptune.pipelines.targets.code_identity import Code
from shoptune.pipelines.targets.cost_spec import CostSpec
from shoptune.pipelines.targets.declaration import Parameters
from shoptune.pipelines.targets.job import Job, Outline, Params
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.settings import Keys, Settings
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.space.parameter import Scalar

# The key of a configuration that names its contender. The other keys are only for the reader.
CONTENDER = "contender"


class Contender(Settings):
    """`folder` is that to which its target's paths are relative, seen from the comparison's.

    Attributes:
        by_group: For some groups of instances, the parameters that replace `params`.
    """

    target: dict[str, JsonValue]
    params: dict[str, Scalar] = Field(default_factory=dict)
    by_group: dict[str, dict[str, Scalar]] = Field(default_factory=dict)
    folder: str = "."
    resources: Resources = Resources()
    reading: InstanceReadOptions = InstanceReadOptions()
    outline: Outline = Outline()

    def base(self, comparison: Path) -> Path:
        return Path(os.path.normpath(comparison / self.folder))

    def params_on(self, instance: InstanceRef) -> Params:
        return self.by_group.get(instance.facts.group or "", self.params)

    def configurations(self) -> Mapping[str | None, Params]:
        """Return its parameters by group, or under None those for all instances."""
        return dict(self.by_group.items()) if self.by_group else {None: self.params}

    def given(self, instance: InstanceRef) -> InstanceRef:
        """Return an instance as its target takes it. A built-in solver's are read beforehand."""
        if "solver" not in self.target or (instance.content and not self.reading.fuzzify):
            return instance
        read, *more = resolve([instance.path or instance.name], Path(), self.reading)
        if more:
            raise StudyError(f"{instance.name} holds several instances; give each a file")
        return replace(read, name=instance.name, facts=instance.facts.over(read.facts))


class ContendersSettings(Settings):
    contenders: dict[str, Contender] = Field(min_length=1)


def contenders_in(stored: Keys) -> dict[str, Contender]:
    """Return a stored target's contenders. It has none unless it compares different programs."""
    listed = {"contenders": stored["contenders"]} if "contenders" in stored else None
    return ContendersSettings.parse(listed).contenders if listed else {}


def build(keys: Keys) -> Target:
    settings = ContendersSettings.parse(keys)
    own = {}
    for name, contender in settings.contenders.items():
        with error_context(name):
            own[name] = _comparable(targets.parse_target(contender.target))
    call = ContendersCall(settings.contenders, own)
    limits = [each.limits.seconds for each in own.values() if each.limits.seconds]
    return Target(
        settings=settings,
        call=call,
        cost_spec=_shared_cost(own),
        limits=RunLimits(seconds=max(limits, default=None)),
        code=Code(find_sources=call.sources, find_named=lambda base, _: call.named(base)),
        arguments=call.arguments,
    )


def _comparable(target: Target) -> Target:
    if target.is_external or "function" in target.as_stored():
        raise StudyError(
            "its target is not in a file, so shoptune cannot run it; put the function into one, "
            "and tune that"
        )
    if target.cost_spec.scored_jointly:
        raise StudyError("a cost from targetEvaluator means nothing beside another program's")
    if target.built_in and (target.built_in.task.decision or target.cost_spec.one_scale):
        raise StudyError("beside other programs, a built-in solver needs one plain objective")
    return target


def _shared_cost(own: Mapping[str, Target]) -> CostSpec:
    """Raise where the costs are plainly not of one kind."""
    kinds = {name: _kind_of_cost(target) for name, target in own.items()}
    first, *others = kinds
    for name in others:
        if kinds[name] != kinds[first]:
            raise StudyError(
                f"the cost of {first} is {kinds[first]}, and that of {name} is {kinds[name]}, so "
                "they cannot be compared"
            )
    specs = [target.cost_spec for target in own.values()]
    is_alike = len({each.meaning for each in specs}) == 1
    return replace(
        specs[0],
        meaning=specs[0].meaning if is_alike else "each contender's result",
        can_be_capped=False,
        follows_clock=any(each.follows_clock for each in specs),
        ignores_seed=all(each.ignores_seed for each in specs),
        gets_seed=any(each.gets_seed for each in specs),
    )


def _kind_of_cost(target: Target) -> str:
    spec, verb = target.cost_spec, "minimised" if target.cost_spec.sign > 0 else "maximised"
    if target.anytime.cost != "reported":
        return f"{spec.meaning}, {verb}"
    if not spec.is_time:
        return f"a value that is {verb}"
    limit = (
        f"the limit {spec.limit:g} and the penalty {spec.penalty:g}" if spec.limit else "no limit"
    )
    return f"{'an effort' if target.limits.effort else 'a time'} with {limit}, {verb}"


@dataclass(frozen=True)
class ContendersCall(Call):
    contenders: Mapping[str, Contender]
    targets: Mapping[str, Target]

    def run(self, job: Job, instance: InstanceRef) -> NoReturn:
        raise TypeError("a contender's run is made by its own target")

    def describe(self, job: Job, instance: InstanceRef) -> str:
        return str(job.params[CONTENDER])

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        for name, each in self.contenders.items():
            with error_context(name):
                given, target = list(map(each.given, instances)), self.targets[name]
                listed = each.outline.parameters
                target.derived.check(each.params if listed is None else listed, given)
                target.check(each.base(base), given, None)

    def arguments(self, params: Params) -> list[str]:
        name = str(params[CONTENDER])
        return self.targets[name].arguments(self.contenders[name].params)

    def sources(self, base: Path) -> list[Path]:
        return [
            file
            for name, each in self.contenders.items()
            for file in self.targets[name].code.sources(each.base(base))
        ]

    def named(self, base: Path) -> list[Path]:
        return [
            file
            for name, each in self.contenders.items()
            for file in self.targets[name].code.named_files(
                each.base(base), {key: [value] for key, value in each.params.items()}
            )
        ]
