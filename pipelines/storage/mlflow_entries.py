"""How a study, its configurations and its runs look in MLflow."""

import json
from collections.abc import Mapping

from shoptune.pipelines.storage.ledger import Ledger, Record
from shoptune.pipelines.storage.rerun_tags import (
    KIND_TAG,
    VERSION,
    VERSION_TAG,
    RunRerunInfo,
    StudyRerunInfo,
)
from shoptune.tracker.entry import Entry
from shoptune.tuning.space.space import Config

STUDY = "study"
BEST_TAG = "shoptune.best"


def config_key(number: int) -> str:
    return f"config/{number}"


def run_key(number: int) -> str:
    return f"run/{number}"


class MlflowEntryBuilder:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._instances = ledger.instances()
        self._configs: dict[int, Config] = {}

    def study(self) -> Entry:
        metadata = self._ledger.metadata
        rerun_info = StudyRerunInfo.of(metadata)
        versions = {f"version.{name}": number for name, number in metadata.versions.items()}
        return Entry(
            key=STUDY,
            name=metadata.name,
            params={f"target.{name}": _shown(value) for name, value in metadata.target.items()},
            tags={KIND_TAG: metadata.kind, VERSION_TAG: str(VERSION)}
            | versions
            | rerun_info.tags(),
            started=metadata.created,
        )

    def conclusion(self, ids: Mapping[str, str]) -> Entry | None:
        """Return what the study's run gains at its end. The best can change, so it goes in tags."""
        if (conclusion := self._ledger.metadata.conclusion) is None:
            return None
        tags = {"mlflow.note.content": f"```text\n{conclusion['summary']}\n```"}
        if "verdict" in conclusion:
            tags["verdict"] = conclusion["verdict"]
        if conclusion["ranking"]:
            tags[BEST_TAG] = ",".join(ids[config_key(number)] for number in conclusion["ranking"])
            tags |= {
                f"best.{name}": str(v) for name, v in self._config(conclusion["ranking"][0]).items()
            }
        ended = conclusion["ended"]
        return Entry(metrics=conclusion["metrics"], tags=tags, started=ended, ended=ended)

    def configuration(self, first: Record) -> Entry:
        """Describe a configuration when its first run arrives."""
        number, outcome = first.slot.config, first.outcome
        return Entry(
            key=config_key(number),
            parent=STUDY,
            name=f"config {number}",
            params=self._config(number),
            tags={KIND_TAG: "configuration", "stage": first.slot.stage},
            started=outcome.started,
            ended=outcome.started + outcome.seconds,
        )

    def run(self, record: Record) -> Entry:
        slot, outcome = record.slot, record.outcome
        config, instance = self._config(slot.config), self._instances[slot.instance]
        rerun_info = RunRerunInfo(
            params=dict(config),
            instance=instance.name,
            digest=instance.digest,
            path=instance.path,
            seed=slot.seed,
            context=json.loads(slot.context),
        )
        block = {"instance": instance.name, "seed": slot.seed}
        own = {"seconds": outcome.seconds} | (
            {} if outcome.cost is None else {"cost": outcome.cost}
        )
        tags = {KIND_TAG: "run", "stage": slot.stage, "status": outcome.status}
        return Entry(
            key=run_key(record.id),
            parent=config_key(slot.config),
            name=f"{instance.name} seed {slot.seed}".strip(),
            params={f"param_{k}" if k in block else k: v for k, v in config.items()} | block,
            metrics={f"metric_{k}" if k in own else k: v for k, v in outcome.metrics.items()} | own,
            curves=outcome.curves,
            tags=tags | ({"error": outcome.error} if outcome.error else {}) | rerun_info.tags(),
            started=outcome.started,
            ended=outcome.started + outcome.seconds,
            failed=outcome.failed,
        )

    def _config(self, number: int) -> Config:
        if number not in self._configs:
            self._configs |= self._ledger.configs(after=len(self._configs))
        return self._configs[number]


def _shown(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, list) else value
