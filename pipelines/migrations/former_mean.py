"""Before format version 8, the visits that a job skips counted in `mean_completion`."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from shoptune.instances.formats.json_form import from_json

# The key of a built-in solver's target under which they still do.
FORMER_MEAN = "former_mean"
FAULT = "mean_completion counts a skipped visit as an operation that ends at 0"


def with_former_mean(target: Mapping[str, Any]) -> dict[str, Any]:
    if "contenders" in target:
        own = target["contenders"].items()
        contenders = {name: e | {"target": with_former_mean(e["target"])} for name, e in own}
        return {**target, "contenders": contenders}
    return {**target, FORMER_MEAN: True} if "solver" in target else dict(target)


def has_former_mean(target: Mapping[str, Any]) -> bool:
    contenders = target.get("contenders", {}).values()
    return FORMER_MEAN in target or any(FORMER_MEAN in each["target"] for each in contenders)


def is_affected(keys: object, contents: Iterable[str | None]) -> bool:
    """Whether a study's keys name the mean, and an instance skips a visit or was read elsewhere."""
    skips = (content is None or not from_json(content).visits.all() for content in contents)
    return "mean_completion" in json.dumps(keys) and any(skips)
