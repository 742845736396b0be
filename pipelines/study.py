"""A study that is checked and ready to run."""

import random
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from shoptune.pipelines.cases import NO_INSTANCE, Case, resolve
from shoptune.pipelines.errors import StudyError, blaming
from shoptune.pipelines.study_file import CompoundFactor, StudyFile
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.base import Target
from shoptune.tuning.blocks import Blocks
from shoptune.tuning.space import Config, Space


@dataclass(frozen=True, kw_only=True)
class Study:
    """A study file with its target, instances and space worked out.

    Attributes:
        text: The file as the user wrote it.
        base: The folder to which its paths are relative.
        defaults: What `confirm` compares with.
        starts: The configurations with which a search begins.
    """

    file: StudyFile
    text: str
    base: Path
    target: Target
    train: list[Case]
    test: list[Case]
    space: Space
    factors: Mapping[str, CompoundFactor]
    defaults: Config | None
    starts: list[Config]
    contenders: dict[str, Config]

    @classmethod
    def of(cls, file: StudyFile, text: str, base: Path) -> "Study":
        with blaming("target"):
            target = parse_target(file.target)
        train, test = _cases(file, base, target)
        declared = target.declare(file.parameters)
        with blaming("target"):
            target.check(base, train + test, list(declared.parameters))
            target.sources(base)
        space = Space(declared.parameters, [*declared.forbidden, *file.forbidden])
        contenders = _contenders(file, target, space)
        if not space.tuned and not contenders:
            raise StudyError("parameters: there is nothing to tune; give one a range or choices")
        rng = random.Random(0)
        for _ in range(20):  # shows up expressions that cannot be worked out
            space.sample(rng)

        usual = space.complete({})
        if usual is None and "confirm" in file.stages:
            raise StudyError(
                "forbidden: the defaults are forbidden, and confirm compares with them; "
                "give the parameters an allowed 'default'"
            )
        starts = [space.exactly(values, f"start.{i}") for i, values in enumerate(file.start)]
        taken = {name for factor in file.factors.values() for name in factor.parameters}
        factors = {k: f for k, f in declared.factors.items() if taken.isdisjoint(f.parameters)}
        return cls(
            file=file,
            text=text,
            base=base,
            target=target,
            train=train,
            test=test,
            space=space,
            factors=factors | file.factors,
            defaults=usual and Config({k: declared.baseline.get(k, v) for k, v in usual.items()}),
            starts=[*([usual] if usual else []), *starts],
            contenders=contenders,
        )

    @property
    def cases(self) -> dict[str, Case]:
        return {case.name: case for case in self.train + self.test}

    @property
    def budget(self) -> int:
        """The runs of the tuning stages, or of the comparison."""
        if self.file.budget:
            return self.file.budget.runs
        return self.file.compare.seeds * len(self.contenders) * len(self.train)

    def blocks(self, purpose: str, cases: list[Case] | None = None) -> Blocks:
        names = [case.name for case in cases or self.train]
        return Blocks(names, self.file.seed, purpose, self.target.ignores_seed)


def _contenders(file: StudyFile, target: Target, space: Space) -> dict[str, Config]:
    contenders: dict[str, Config] = {}
    for name, values in file.compare.contenders.items():
        with blaming(f"compare.contenders.{name}"):
            config = target.contender(values, space)
            for twin in (other for other in contenders if contenders[other] == config):
                raise StudyError(f"it is the same as {twin}")
        contenders[name] = config
    if contenders and file.instances and file.instances.test:
        raise StudyError("instances.test: a comparison tunes nothing; list all under train")
    return contenders


def _cases(file: StudyFile, base: Path, target: Target) -> tuple[list[Case], list[Case]]:
    if (instances := file.instances) is None:
        return [NO_INSTANCE], []
    reading = instances.reading if target.reads_shops else None
    if not reading and instances.reading.model_dump(exclude_defaults=True):
        raise StudyError("instances: machines_in_rows and fuzzify are for built-in solvers")
    with blaming("instances.train"):
        train = resolve(instances.train, base, reading)
    with blaming("instances.test"):
        return train, resolve(instances.test, base, reading)
