"""Runs that are made elsewhere, and reported through ask and tell, as the target."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.in_memory import InMemory
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets.call import Call, Place
from shoptune.pipelines.targets.cost_spec import CostSpec
from shoptune.pipelines.targets.fingerprint import Fingerprints, taking_digests
from shoptune.pipelines.targets.given_instances import objects_or_files
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.returned import outcome_of, with_trace
from shoptune.pipelines.targets.settings import TIME_MEANINGS, CurveKeys, Keys, Seconds
from shoptune.pipelines.targets.stopping import Stopping
from shoptune.pipelines.targets.target import Target
from shoptune.pipelines.targets.trace import Trace
from shoptune.tuning.evaluation.outcome import Outcome


class ExternalSettings(CurveKeys):
    external: Literal[True]
    cost: Literal["reported", "seconds", "cpu_seconds", "area", "steps_to_target"] = "reported"
    time_limit: Seconds | None = None

    @model_validator(mode="after")
    def _limits_a_time(self) -> Self:
        if self.time_limit and (self.cost not in TIME_MEANINGS or self.direction != "minimize"):
            raise StudyError(
                "time_limit: shoptune cannot stop a run that is made elsewhere; this key is for "
                "'cost: seconds', where the told time is minimised"
            )
        return self


def build(keys: Keys) -> Target:
    settings = ExternalSettings.parse(keys)
    limit, is_timed = settings.effort_limit or settings.time_limit, settings.cost in TIME_MEANINGS
    cost_spec = replace(
        settings.plain_cost(),
        meaning=TIME_MEANINGS.get(settings.cost, CostSpec.meaning),
        is_time=is_timed or limit is not None,
        limit=limit,
        can_be_capped=limit is not None,
        follows_clock=is_timed,
    )
    anytime = settings.anytime()
    return Target(
        settings=settings,
        call=ExternalCall(),
        cost_spec=anytime.cost_spec(cost_spec),
        limits=RunLimits(effort=limit),
        anytime=anytime,
        stopping=Stopping(by_curve=bool(anytime.steps)),
    )


def build_in_memory(keys: Keys, given: InMemory) -> Target:
    """Of the objects that are instances, keep only the digests."""
    target = build(keys)
    seen = Fingerprints()
    with taking_digests("the instances"):
        digests = {name: seen.of(each) for name, each in given.instances.items()}
    return replace(target, instances=partial(objects_or_files, digests))


def told_outcome(target: Target, job: Job, told: object) -> Outcome:
    """Judge a result as if a Python function that takes `effort_limit` had returned it."""
    told, trace = with_trace(told, Trace()) if target.anytime.steps else (told, Trace())
    outcome = trace.added_to(outcome_of(told, needs_cost=True))
    outcome = target.anytime.measured(outcome, trace, job.instance)
    outcome.steps = target.anytime.steps
    return target.limits.judged_by_effort(job, outcome, was_told=True)


class ExternalCall(Call):
    place: ClassVar[Place] = Place.ELSEWHERE

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        raise StudyError(
            "the target is external, so shoptune cannot run it. Ask for trials and tell their "
            "results, with shoptune.Tuner in Python, or with 'shoptune ask' and 'shoptune tell'"
        )

    def describe(self, job: Job, instance: InstanceRef) -> str:
        return f"external({dict(job.params)!r}, {instance.name or None!r}, {job.seed})"
