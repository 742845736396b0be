"""The keys under which a rerun's ledger names what its configurations and runs repeat."""

import json

from shoptune.pipelines.targets.job import Params


def original_key(params: Params, *block: object) -> str:
    """Without an instance and a seed, it is that of the configuration."""
    return json.dumps([sorted(params.items()), *block])
