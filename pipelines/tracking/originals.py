"""The keys under which a rerun's ledger names what its configurations and runs repeat."""

import json

from shoptune.pipelines.targets.job import Params


def original_key(params: Params, *block: object) -> str:
    """Return a run's key, or without an instance and a seed its configuration's."""
    return json.dumps([sorted(params.items()), *block])
