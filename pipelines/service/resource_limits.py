"""What one run of a submitted study may ask of the cluster."""

from collections.abc import Sequence

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.schema import Resources
from shoptune.pipelines.service.policy import Policy, RequestError
from shoptune.tuning.distributed import capacity


def require_within_limits(asked: Resources, policy: Policy) -> None:
    if asked.cpus < policy.min_cpus:
        raise StudyError(
            f"resources.cpus: this service gives a run at least {policy.min_cpus:g}, "
            f"not {asked.cpus:g}"
        )
    if asked.misplaced:
        raise StudyError(asked.misplaced[0])
    for key, amount, limit in (
        ("cpus", asked.cpus, policy.max_cpus),
        ("gpus", asked.gpus, policy.max_gpus),
        ("memory_gb", asked.memory_gb, policy.max_memory_gb),
        *((f"custom.{name}", amount, 1) for name, amount in asked.custom.items()),
    ):
        if amount > limit:
            raise RequestError(413, f"resources.{key}: {amount:g} is over the limit of {limit:g}")


def why_unplaceable(asked: Resources, nodes: Sequence[capacity.Amounts]) -> str | None:
    if capacity.capacity(nodes, asked.needs):
        return None
    return f"no node has the {asked.in_words} that a run needs"
