"""The names that a comparison gives to its configurations."""

from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.stage_outputs import outputs_of
from shoptune.tuning.core.stages import Stage


def contender_names(ledger: Ledger) -> dict[int, str]:
    """Return the names by their configurations' numbers, even before the comparison has ended."""
    if finished := outputs_of(ledger.history, Stage.COMPARE):
        return {number: name for name, number in finished[-1]["contenders"].items()}
    if not (listed := ledger.metadata.settings.get("compare", {}).get("contenders")):
        return {}
    asked = (trial.config_id for trial in ledger.history.trials if trial.stage is Stage.COMPARE)
    return dict(zip(dict.fromkeys(asked), listed, strict=False))
