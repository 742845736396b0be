"""How the pools on one cluster share it, with nobody in charge.

Each pool posts a claim in Ray's key-value store, and works out the same shares from all claims. A
claim counts while its pool has an actor, so one that a killed driver leaves behind does no harm.
"""

import json
import os
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import count
from types import ModuleType
from typing import NamedTuple
from urllib.parse import quote

from shoptune.tuning.distributed import ray_internals
from shoptune.tuning.distributed.capacity import ROUNDING, Amounts, capacity

# A pool's actors are named PREFIX/POOL/NUMBER, and its claim is under PREFIX/POOL.
PREFIX = "shoptune"
# The variable that names a pool's owner, who is then in its name after an @.
OWNER = "SHOPTUNE_OWNER"


class Claim(NamedTuple):
    """What each of a pool's actors needs, how many it has use for, and how many have a node."""

    needs: Amounts
    wanted: int
    placed: int


class Share(NamedTuple):
    """How many actors a pool may have, and whether another pool still waits for its own."""

    slots: int
    others_are_short: bool = False


class Sharing:
    """One pool's claim on a cluster. Without Ray's key-value store, all pools count as alike."""

    def __init__(self, ray: ModuleType) -> None:
        self._ray, self._numbers = ray, count()
        self._name = f"{PREFIX}/{time.time_ns()}-{uuid.uuid4().hex[:8]}"
        if owner := os.environ.get(OWNER):
            self._name += f"@{quote(owner, safe='')}"
        functions = list(map(ray_internals.find, ray_internals.KEY_VALUE_STORE))
        if not all(functions):
            functions = [lambda *_: None] * len(functions)
        self._put, self._get, self._delete = functions

    def actor_name(self) -> str:
        return f"{self._name}/{next(self._numbers)}"

    def share(self, nodes: Sequence[Amounts], claim: Claim, most: int) -> Share:
        """Post a claim, and return what the pool could have if it had use for `most` actors."""
        self._put(self._name, json.dumps(claim))
        names = (actor["name"] for actor in self._ray.util.list_named_actors(all_namespaces=True))
        pools = {name.rpartition("/")[0] for name in names if name.startswith(f"{PREFIX}/")}
        unknown = Claim(claim.needs, capacity(nodes, claim.needs), 0)
        others = {
            pool: Claim(*json.loads(text)) if (text := self._get(pool)) else unknown
            for pool in pools - {self._name}
        }
        slots = fair_shares(nodes, others | {self._name: claim._replace(wanted=most)})
        short = any(other.placed < slots[pool] for pool, other in others.items())
        return Share(slots[self._name], short)

    def withdraw(self) -> None:
        self._delete(self._name)


def fair_shares(nodes: Sequence[Amounts], claims: Mapping[str, Claim]) -> dict[str, int]:
    """Give slots one by one to the owner, and then its pool, that holds the least.

    A pool holds its share of its scarcest resource, as in dominant resource fairness (Ghodsi et
    al., 2011), and an owner the sum of those. A pool without an owner counts as one. What one pool
    does not want, or cannot be placed on, goes to the others. Ties go to the name that sorts first,
    which is the oldest.
    """
    limits = {pool: min(each.wanted, capacity(nodes, each.needs)) for pool, each in claims.items()}
    if len(claims) == 1:
        return limits
    total: Counter[str] = Counter()
    for node in nodes:
        total.update(node)
    free, slots = dict[str, float](total), dict.fromkeys(claims, 0)
    owners = {pool: pool.rpartition("@")[2] for pool in claims}
    held, wanting = dict.fromkeys(claims, 0.0), [pool for pool in claims if limits[pool]]
    while wanting:
        of_owners: dict[str, float] = defaultdict(float)
        for pool, share in held.items():
            of_owners[owners[pool]] += share
        *_, pool = min((of_owners[owners[each]], held[each], each) for each in wanting)
        needs = claims[pool].needs
        if fits := all(amount <= free[name] + ROUNDING for name, amount in needs.items()):
            free |= {name: free[name] - amount for name, amount in needs.items()}
            slots[pool] += 1
            held[pool] = slots[pool] * max(amount / total[name] for name, amount in needs.items())
        if not fits or slots[pool] == limits[pool]:
            wanting.remove(pool)
    return slots
