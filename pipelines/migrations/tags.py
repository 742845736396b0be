"""Reading the MLflow tags of earlier format versions."""

from pydantic import JsonValue

from shoptune.pipelines.migrations.former_mean import with_former_mean
from shoptune.pipelines.targets.version_3 import with_former_calls


def target_in_tags(target: dict[str, JsonValue], version: int) -> dict[str, JsonValue]:
    if version < 8 and "mean_completion" in str(target):
        target = with_former_mean(target)
    return with_former_calls(target) if version < 4 else target
