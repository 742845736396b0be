"""How many actors a cluster holds, and how Ray is asked for one."""

from collections.abc import Iterable, Mapping
from types import ModuleType

# Amounts of Ray's resources, by name.
Amounts = Mapping[str, float]
ROUNDING = 1e-9


def living_nodes(ray: ModuleType) -> list[Amounts]:
    return [node["Resources"] for node in ray.nodes() if node["Alive"]]


def capacity(nodes: Iterable[Amounts], needs: Amounts) -> int:
    """Count the actors with these needs that the nodes can hold."""
    return sum(
        min(int(node.get(name, 0) / amount + ROUNDING) for name, amount in needs.items())
        for node in nodes
    )


def actor_options(needs: Amounts) -> dict[str, float | str | dict[str, float]]:
    own = {"CPU": "num_cpus", "GPU": "num_gpus", "memory": "memory"}
    custom = {name: amount for name, amount in needs.items() if name not in own}
    return {own[name]: needs[name] for name in needs.keys() & own} | {
        "resources": custom,
        "scheduling_strategy": "SPREAD",
    }
