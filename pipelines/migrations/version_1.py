"""Reading ledgers of format version 1, which docs/storage.md describes.

They name no aggregation, and their steps hold gains that were worked out in a way that could be
wrong. These functions give what version 2 would have stored.
"""

from collections.abc import Sequence
from typing import Any

from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.storage.stage_outputs import CompareOutput, ConfirmOutput
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.objectives import StudyObjective, objectives_of
from shoptune.tuning.evaluation.blocks import Blocks


def objectives(metadata: Metadata) -> list[StudyObjective]:
    return objectives_of(parse_target(metadata.target), metadata.settings.get("objectives", {}))


def confirm_output(stored: dict[str, Any], metadata: Metadata) -> ConfirmOutput:
    instances, seed = list(stored["by_instance"]), metadata.settings["seed"]
    series = Blocks(instances, seed, "confirm", deterministic=not stored["fresh_seeds"])
    return {
        "baseline": stored["defaults"]["config"],
        "finalists": [finalist["config"] for finalist in stored["finalists"]],
        "blocks": list(series.take(stored["blocks"])),
        "unseen": stored["unseen"],
    }


def compare_output(
    stored: dict[str, Any], metadata: Metadata, instances: Sequence[str]
) -> CompareOutput:
    deterministic = bool(metadata.target.get("deterministic"))
    series = Blocks(instances, metadata.settings["seed"], "compare", deterministic)
    return {
        "ranking": stored["ranking"],
        "contenders": stored["contenders"],
        "blocks": list(series.take(stored["blocks"])),
    }
