"""Runs that are made elsewhere, and reported through ask and tell, as the target."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.in_memory import InMemory
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets.call import Call, Place
from shoptune.pipelines.targets.fingerprint import Fingerprints, taking_digests
from shoptune.pipelines.targets.given_instances import objects_or_files
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.returned import outcome_of
from shoptune.pipelines.targets.settings import EFFORT_IS_MINIMISED, CostKeys, Keys, Positive
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.evaluation.outcome import Outcome


class ExternalSettings(CostKeys):
    external: Literal[True]
    effort_limit: Positive | None = None

    @model_validator(mode="after")
    def _effort_is_minimised(self) -> Self:
        if self.effort_limit and self.direction != "minimize":
            raise StudyError(EFFORT_IS_MINIMISED)
        return self


def build(keys: Keys) -> Target:
    settings = ExternalSettings.parse(keys)
    is_effort = settings.effort_limit is not None
    cost_spec = replace(
        settings.plain_cost(),
        is_time=is_effort,
        limit=settings.effort_limit,
        can_be_capped=is_effort,
    )
    limits = RunLimits(effort=settings.effort_limit)
    return Target(settings=settings, call=ExternalCall(), cost_spec=cost_spec, limits=limits)


def build_in_memory(keys: Keys, given: InMemory) -> Target:
    """Of the objects that are instances, keep only the digests."""
    target = build(keys)
    seen = Fingerprints()
    with taking_digests("the instances"):
        digests = {name: seen.of(each) for name, each in given.instances.items()}
    return replace(target, instances=partial(objects_or_files, digests))


def told_outcome(target: Target, job: Job, told: object) -> Outcome:
    """Judge a result as if a Python function that takes `effort_limit` had returned it."""
    return target.limits.judged_by_effort(job, outcome_of(told, needs_cost=True), was_told=True)


class ExternalCall(Call):
    place: ClassVar[Place] = Place.ELSEWHERE

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        raise StudyError(
            "the target is external, so shoptune cannot run it. Ask for trials and tell their "
            "results, with shoptune.Tuner in Python, or with 'shoptune ask' and 'shoptune tell'"
        )

    def describe(self, job: Job, instance: InstanceRef) -> str:
        return f"external({dict(job.params)!r}, {instance.name or None!r}, {job.seed})"
