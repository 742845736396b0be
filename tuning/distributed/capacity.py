"""How many actors a pool should have: what the cluster holds, shared evenly with other pools."""

from collections.abc import Mapping
from types import ModuleType

# A pool's actors are named PREFIX/POOL/NUMBER, which is how pools know of each other.
PREFIX = "shoptune"


def capacity(ray: ModuleType, needs: Mapping[str, float]) -> int:
    """Count the actors with these needs that the living nodes can hold."""
    return sum(
        min(int(node["Resources"].get(name, 0) / amount + 1e-9) for name, amount in needs.items())
        for node in ray.nodes()
        if node["Alive"]
    )


def fair_share(ray: ModuleType, pool: str, slots: int) -> int:
    """Return a pool's part of the actors. Older pools, whose names sort first, get the odd ones."""
    names = (actor["name"].split("/") for actor in ray.util.list_named_actors(all_namespaces=True))
    pools = sorted({pool, *(name[1] for name in names if len(name) == 3 and name[0] == PREFIX)})
    each, odd = divmod(slots, len(pools))
    return each + (pools.index(pool) < odd)


def actor_options(needs: Mapping[str, float]) -> dict[str, float | str | dict[str, float]]:
    own = {"CPU": "num_cpus", "GPU": "num_gpus", "memory": "memory"}
    custom = {name: amount for name, amount in needs.items() if name not in own}
    return {own[name]: needs[name] for name in needs.keys() & own} | {
        "resources": custom,
        "scheduling_strategy": "SPREAD",
    }
