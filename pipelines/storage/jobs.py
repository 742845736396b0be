"""Between the trials of a history and the jobs that a target takes."""

from shoptune.pipelines.targets.job import Job
from shoptune.tuning.core.trial import Request, Trial
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.space.space import Config


def request_for(job: Job) -> Request:
    """A job without a context gets its instance's references, if there are any."""
    return Request(Config(job.params), Block(job.instance, job.seed), context=job.context or None)


def job_of(trial: Trial, instance_id: str = "1") -> Job:
    return Job(dict(trial.config), *trial.block, dict(trial.context), trial.config_id, instance_id)
