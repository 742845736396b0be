"""What each configuration's runs add up to."""

import numpy as np

from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.evaluation.yardstick import Yardstick, numbered


def config_totals(ledger: Ledger) -> dict[int, dict[str, float]]:
    """Count each configuration's runs and failures, and take its plain mean cost.

    That mean has failed runs at their price. One with capped runs is only a lower bound, so their
    number is given beside it.
    """
    by_name = {objective.name: objective for objective in ledger.objectives()}
    sign, yardstick = 1, Yardstick()
    if "cost" in by_name:
        sign, yardstick = by_name["cost"].sign, by_name["cost"].yardstick
    elif ledger.metadata.target.get("direction") == "maximize":
        sign = -1

    totals: dict[int, dict[str, float]] = {}
    configs, instances, costs = [], [], []
    for record in ledger.runs():
        slot, run = record.slot, record.outcome
        total = totals.setdefault(slot.config, {"runs": 0, "failed": 0})
        total["runs"] += 1
        if run.failed:
            total["failed"] += 1
        if run.status == "capped":
            total["capped"] = total.get("capped", 0) + 1
        if slot.stage != "references":
            configs.append(slot.config)
            instances.append(slot.instance)
            costs.append(np.inf if run.cost is None else sign * run.cost)
    if costs:
        priced = sign * yardstick.priced(np.array(costs), numbered(instances))
        sums, counts = np.bincount(configs, priced), np.bincount(configs)
        for config in set(configs):
            totals[config]["mean_cost"] = float(sums[config] / counts[config])
    return totals
