"""A study that is checked and ready to run."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, product
from pathlib import Path

from shoptune.pipelines import define_by_run
from shoptune.pipelines.conditions import Conditions
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef, groups_of
from shoptune.pipelines.inputs.loader import RawStudy
from shoptune.pipelines.inputs.schema import Budget, CompoundFactor, Instances, StudyFile
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.declaration import Declaration, as_settings
from shoptune.pipelines.targets.job import Outline
from shoptune.pipelines.targets.objectives import StudyObjective, direction_warnings, objectives_of
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.isolation.peak_memory import MEMORY
from shoptune.tuning.search.race.settings import DEFAULT_SAMPLER, MIN_RUNS
from shoptune.tuning.space.space import Config, Space


@dataclass(frozen=True, kw_only=True)
class Study:
    """A study file with its target, instances and space worked out.

    Attributes:
        text: The file as the user wrote it.
        base: The folder to which its paths are relative.
        constraints: What its best must keep to.
        defaults: What `confirm` compares with.
        starts: The configurations with which a search begins.
        warnings: What is doubtful about its expressions.
        stages: Those of the file. A design costs a search some quality, so it is among the usual
            ones only for a study that speaks of it.
        generation: How many studies lie behind one that starts from another. Each has new seeds.
        added: A digest of the runs that were added from a table, if any. They too bring new seeds,
            or a table that an earlier study has exported would hold the very blocks of `confirm`.
    """

    file: StudyFile
    text: str
    base: Path
    target: Target
    objectives: list[StudyObjective]
    constraints: list[Constraint]
    train: list[InstanceRef]
    test: list[InstanceRef]
    space: Space
    factors: Mapping[str, CompoundFactor]
    defaults: Config | None
    starts: list[Config]
    contenders: dict[str, Config]
    warnings: list[str]
    stages: list[str]
    generation: int = 0
    added: int = 0

    @classmethod
    def of(cls, raw: RawStudy) -> "Study":
        with error_context(raw.label):
            return cls._checked(StudyFile.model_validate(raw.settings), raw)

    @classmethod
    def _checked(cls, file: StudyFile, raw: RawStudy) -> "Study":
        base = raw.base
        with error_context("target"):
            target = parse_target(file.target_keys, raw.in_memory)
        train, test = _instances(file, base, target)
        objective = None if file.compare.contenders else target.objective_in(base)
        if objective:
            file = define_by_run.as_meant_for(objective, file)
        declared = target.declare(file.parameters)
        with error_context("target"):
            target.check(base, train + test, declared.parameters)
            target.anytime.check([instance.name for instance in train + test], file.objectives)
            target.code.sources(base)
        stages = _stages(file, target, keeps_design=raw.keeps_design)
        _check_steps(file, target)
        space, warnings = _space(file, declared, target, as_written=raw.began_earlier)
        contenders = _contenders(file, target, space)
        learns_space = not (space.tuned or contenders)
        if learns_space and not objective:
            raise StudyError(
                "parameters: there is nothing to tune; give one a range or choices. Only an "
                "Optuna objective, which takes a trial, needs none"
            )
        if learns_space:
            define_by_run.check_without_space(file, stages)
        _try_out(file, target, space, train + test)

        usual: Config | None
        if learns_space:
            usual, starts = define_by_run.baseline_and_starts(file, space)
        else:
            usual = _usual(file, space)
            starts = [space.exactly(values, f"start.{i}") for i, values in enumerate(file.start)]
        outside = {} if file.confirm.baseline else declared.baseline
        taken = {name for factor in file.factors.values() for name in factor.parameters}
        factors = {k: f for k, f in declared.factors.items() if taken.isdisjoint(f.parameters)}
        objectives = _objectives(file, target)
        warnings += direction_warnings(target, objectives, raw.settings.get("objectives"))
        warnings += _contender_warnings(file)
        return cls(
            file=file,
            text=raw.text,
            base=base,
            target=target,
            objectives=objectives,
            constraints=_constraints(file, space),
            train=train,
            test=test,
            space=space,
            factors=factors | file.factors,
            defaults=usual and Config({k: outside.get(k, v) for k, v in usual.items()}),
            starts=[*([usual] if usual else []), *starts],
            contenders=contenders,
            warnings=warnings,
            stages=stages,
        )

    @property
    def instances(self) -> dict[str, InstanceRef]:
        return {instance.name: instance for instance in self.train + self.test}

    @property
    def learns_space(self) -> bool:
        """Whether only its runs will show what there is to tune."""
        return not (self.space.tuned or self.contenders)

    @property
    def budget(self) -> Budget:
        """What the tuning stages, or the comparison, may spend."""
        lap = len(self.contenders) * len(self.train)
        return self.file.budget or Budget(runs=self.file.compare.seeds * lap)

    def full_runs(self, budget: Budget | None = None) -> int | None:
        """Count the full runs of a budget, by default the study's. None if time alone decides."""
        budget, length = budget or self.budget, self.target.anytime.steps
        if not (budget.steps and length):
            return budget.runs
        by_steps = math.floor(budget.steps / length + 1e-9)
        return min(by_steps, budget.runs or by_steps)

    @property
    def aggregation(self) -> Aggregation:
        """The first objective's aggregation, by which one configuration is better than another."""
        return self.objectives[0].aggregation

    @property
    def required_metrics(self) -> list[str]:
        """The metrics that a run must have, besides its cost and its seconds."""
        return [name for name in self._used_values if name not in ("cost", "seconds")]

    @property
    def outline(self) -> Outline:
        return Outline(
            name=self.file.name,
            parameters=None if self.contenders else tuple(self.space.parameters),
            objectives={each.name: each.sign for each in self.objectives},
            metrics=tuple(self.required_metrics),
        )

    @property
    def leading_objective(self) -> StudyObjective:
        """The objective by which runs are capped or stopped: the cost, or else the first."""
        return next((each for each in self.objectives if each.name == "cost"), self.objectives[0])

    @property
    def cost_meaning(self) -> str:
        """The first objective in words, to follow "The cost is"."""
        name = self.objectives[0].name
        meaning = self.target.cost_spec.meaning if name == "cost" else f"the metric {name}"
        return f"{meaning}, and is maximised" if self.objectives[0].sign < 0 else meaning

    @property
    def is_asynchronous(self) -> bool:
        return self.file.search.asynchronous and Stage.SEARCH in self.stages

    @property
    def repeatable(self) -> bool:
        measured = {"seconds"} if self.target.is_external else {"seconds", MEMORY}
        timed = self.budget.is_timed or not measured.isdisjoint(self._used_values)
        return not (self.target.clock_driven or timed or self.is_asynchronous)

    @property
    def _used_values(self) -> list[str]:
        names = [*self.file.objectives, *(each.name for each in self.constraints)]
        return list(dict.fromkeys(names))

    @property
    def groups(self) -> dict[str, str]:
        """Each instance's group, by its name. Empty unless there are several."""
        return groups_of(self.train + self.test)

    def blocks(self, purpose: str, instances: list[InstanceRef] | None = None) -> Blocks:
        names, groups = [instance.name for instance in instances or self.train], self.groups
        order = self.file.instances or Instances(train=tuple(names))
        purpose += f" of generation {self.generation}" if self.generation else ""
        purpose += f" after the table {self.added}" if self.added else ""
        return Blocks(
            names,
            self.file.seed,
            purpose,
            self.target.cost_spec.ignores_seed,
            order.shuffle,
            1 if instances else order.group_size,
            [groups[name] for name in names] if groups else (),
        )


def _stages(file: StudyFile, target: Target, *, keeps_design: bool) -> list[str]:
    has_design = file.speaks_of_design or keeps_design
    stages = [stage for stage in file.stages if has_design or stage != Stage.TAGUCHI]
    comparing = {Stage.TAGUCHI, Stage.ABLATION} & set(stages)
    if comparing and target.cost_spec.scored_jointly:
        raise StudyError(f"stages: {min(comparing)} cannot compare what targetEvaluator scores")
    return stages


def _try_out(file: StudyFile, target: Target, space: Space, instances: list[InstanceRef]) -> None:
    """Raise before any run if an expression cannot be worked out, or the sampler fails."""
    rng = random.Random(0)
    samples = [space.sample(rng) for _ in range(20)]
    if file.derived:
        for sample, instance in product(samples, instances):
            target.derived.values(sample, instance)
    if file.search.sampler != DEFAULT_SAMPLER:
        from shoptune.tuning.search.propose.optuna_samplers import sampler_for, try_out

        with error_context("search.sampler"):
            try_out(space, sampler_for(space, file.search.sampler, file.search.sampler_options, 0))


def _space(
    file: StudyFile, declared: Declaration, target: Target, *, as_written: bool
) -> tuple[Space, list[str]]:
    """Check the user's own expressions. A built-in solver's may well mention what is fixed."""
    Space(declared.parameters, file.forbidden)  # raises for a name that is no parameter's
    is_scenario = bool(file.target.keys() & {"irace", "smac"})
    conditions = Conditions(declared.parameters, as_written or is_scenario)
    own = [
        name
        for name, given in file.parameters.items()
        if not target.built_in or "when" in as_settings(given)
    ]
    parameters = conditions.parameters_as_meant(own)
    rules = [*declared.forbidden, *conditions.rules_as_meant(file.forbidden)]
    return Space(parameters, rules), conditions.warnings


def _check_steps(file: StudyFile, target: Target) -> None:
    if not (file.budget and file.budget.steps):
        return
    if not (length := target.anytime.steps):
        needed = "a budget in evaluations and one objective" if target.built_in else "target.steps"
        raise StudyError(f"budget.steps: it needs a full run's length; give {needed}")
    if file.budget.steps < MIN_RUNS * length:
        raise StudyError(
            f"budget.steps: it counts the steps of all runs together, and must pay for {MIN_RUNS} "
            f"full ones; raise it to {MIN_RUNS * length:.10g}"
        )


def _objectives(file: StudyFile, target: Target) -> list[StudyObjective]:
    objectives = objectives_of(target, file.objectives, file.aggregate)
    if target.raw_sign and file.objectives.get("cost") == "maximize":
        raise StudyError("objectives: an RPD is minimised; say 'direction: maximize' in the target")
    penalised = any(objective.aggregation.limit for objective in objectives)
    penalised = penalised or target.anytime.target_value is not None
    if file.target.get("timeout_penalty") is not None and not penalised:
        raise StudyError(
            "target.timeout_penalty: it applies only where time is minimised under a limit; "
            "give 'cost: seconds' and a time_limit, or an effort_limit, or leave it out"
        )
    return objectives


def _constraints(file: StudyFile, space: Space) -> list[Constraint]:
    with error_context("constraints"):
        constraints = list(dict.fromkeys(map(Constraint.parse, file.constraints)))
        for each in constraints:
            if each.name in space.parameters:
                raise StudyError(
                    f"'{each.name}' is a parameter, and a constraint is on what a run gives. "
                    "Narrow its range or use 'forbidden', or give the metric another name"
                )
    return constraints


def _usual(file: StudyFile, space: Space) -> Config | None:
    """Return the baseline. Where middles and first choices are forbidden, others stand in."""
    if file.confirm.baseline:
        return space.exactly(file.confirm.baseline, "confirm.baseline")
    given = {name: each.default for name, each in space.parameters.items() if each.has_default}
    rng = random.Random(0)
    tries = chain([{}], ({**space.sample(rng), **given} for _ in range(200)))
    usual = next(filter(None, map(space.complete, tries)), None)
    if usual is None and {Stage.CONFIRM, Stage.ABLATION} & set(file.stages):
        raise StudyError(
            "forbidden: the defaults are forbidden, and confirm compares with them; "
            "give the parameters an allowed 'default'"
        )
    return usual


def _contenders(file: StudyFile, target: Target, space: Space) -> dict[str, Config]:
    contenders: dict[str, Config] = {}
    for name, values in file.compare.contenders.items():
        with error_context(f"compare.contenders.{name}"):
            config = target.contender(values, space)
            if twins := [other for other in contenders if contenders[other] == config]:
                raise StudyError(f"it is the same as {twins[0]}")
        contenders[name] = config
    if contenders and file.instances and file.instances.test:
        raise StudyError("instances.test: a comparison tunes nothing; list all under train")
    return contenders


def _contender_warnings(file: StudyFile) -> list[str]:
    flattered = [
        f"{name} was tuned on {len(seen)} of these instances, such as {seen[0]}, which flatters it"
        for name, seen in file.compare.tuned_on.items()
        if seen
    ]
    changed = file.compare.changed.items()
    return flattered + [f"since {name} was tuned, {each}" for name, own in changed for each in own]


def _instances(
    file: StudyFile, base: Path, target: Target
) -> tuple[list[InstanceRef], list[InstanceRef]]:
    if (listed := file.instances) is None:
        return [NO_INSTANCE], []
    read_options = listed.read_options
    if not target.built_in and read_options.model_dump(exclude_defaults=True):
        raise StudyError("instances: machines_in_rows and fuzzify are for built-in solvers")
    with error_context("instances.train"):
        train = target.instances(listed.train, base, read_options)
        if len(train) % listed.group_size:
            raise StudyError(
                f"{len(train)} instances cannot be split into groups of {listed.group_size}"
            )
    with error_context("instances.test"):
        test = target.instances(listed.test, base, read_options)
    if not listed.table:
        return train, test
    from shoptune.pipelines.inputs.instance_table import with_tables  # a slow import

    with error_context("instances.table"):
        sign = -1 if file.objectives.get("cost") == "maximize" else target.own_sign
        both = with_tables(train + test, listed.table, base, sign)
    return both[: len(train)], both[len(train) :]
