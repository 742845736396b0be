"""How a study, its configurations and its runs look in MLflow."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace

from shoptune.pipelines.formatting import printable, reason_of
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.ranking.leaderboard import Standing
from shoptune.pipelines.storage.ledger import RunOutput
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.targets.job import Params
from shoptune.pipelines.targets.optuna_trial import USER_ATTRS_FILE
from shoptune.pipelines.targets.version_3 import FORMER_CALLS
from shoptune.pipelines.tracking.names import (
    KIND_TAG,
    ROLE_TAG,
    SHORTLIST_TAG,
    STUDY,
    VERSION,
    VERSION_TAG,
    config_key,
    run_key,
)
from shoptune.pipelines.tracking.originals import original_key
from shoptune.pipelines.tracking.rerun_tags import RunRerunInfo, StudyRerunInfo
from shoptune.pipelines.tracking.run_names import plain_name
from shoptune.tracker.entry import NAME_TAG, NOTE_TAG, Entry, inline_code, preformatted, safe_text
from shoptune.tracker.logged import Logged
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.outcome import Curve
from shoptune.tuning.evaluation.stop_rule import STOP

# The configurations in the leaderboard's view. With the defaults and the study they fit a screen.
SHORTLIST = 8
# The length of each part of a failed run's description. Together they must fit a tag.
MAX_NOTE_PART = 2400


def study_entry(metadata: Metadata, name: str) -> Entry:
    rerun_info = StudyRerunInfo.of(metadata)
    versions = {f"version.{name}": number for name, number in metadata.versions.items()}
    # MLflow refuses a changed parameter, so these show the target as it was at first.
    first = metadata.accepted[0]["target"] if metadata.accepted else metadata.target
    return Entry(
        key=STUDY,
        name=name,
        params={
            f"target.{key}": _shown(value) for key, value in first.items() if key != FORMER_CALLS
        }
        | ({"seed": metadata.settings.get("seed", 1)} if metadata.kind == "study" else {}),
        tags={KIND_TAG: metadata.kind, VERSION_TAG: str(VERSION)} | versions | rerun_info.tags(),
        started=metadata.created,
    )


def standing_entry(
    totals: Mapping[str, float], standing: Standing | None, leader_name: str | None
) -> Entry:
    """Return what changes of a configuration. Only those of the shortlist have a `leader_name`."""
    if standing is None:
        return Entry(metrics=totals, started=0)
    tags: dict[str, str] = {ROLE_TAG: standing.role} if standing.role else {}
    if leader_name:
        tags |= {SHORTLIST_TAG: "yes", NAME_TAG: safe_text(leader_name)}
    metrics = {"rank": standing.rank, "score": standing.score, **totals}
    return Entry(metrics=metrics, tags=tags, started=0)


def configuration_entry(first: Run, params: Params, standing: Entry, metadata: Metadata) -> Entry:
    """Describe a configuration, which begins and ends with its first run."""
    trial, outcome = first.trial, first.outcome
    name = metadata.original_names.get(original_key(trial.config), plain_name(trial.config_id))
    reason = {"reason": reason_of(outcome.error)} if outcome.failed and outcome.error else {}
    return replace(
        standing,
        parent=STUDY,
        name=standing.tags.get(NAME_TAG, name),
        params=params,
        tags={KIND_TAG: "configuration", "stage": trial.stage.value, **reason, **standing.tags},
        started=outcome.started,
        ended=outcome.started + outcome.seconds,
    )


def _whole_steps(curves: Mapping[str, Curve]) -> Iterator[tuple[str, list[tuple[int, float]]]]:
    """MLflow's steps are whole, so others, such as seconds, go there in thousandths."""
    for name, points in curves.items():
        if any(step % 1 for step, _ in points):
            yield f"{name}_by_thousandths", [(round(1000 * step), value) for step, value in points]
        else:
            yield name, [(int(step), value) for step, value in points]


def run_entry(
    record: Run, instance: InstanceRef, output: RunOutput | None, originals: Mapping[str, str]
) -> Entry:
    """`originals` are a rerun's `original_names`."""
    trial, outcome, config = record.trial, record.outcome, record.params
    rerun_info = RunRerunInfo(
        params=dict(trial.config),
        instance=instance.name,
        digest=instance.digest,
        path=instance.path,
        facts=instance.facts.as_stored(),
        seed=trial.block.seed,
        context=dict(trial.context),
        number=trial.config_id if outcome.suggestions else 1,
    )
    block = {"instance": instance.name, "seed": trial.block.seed}
    own = {"seconds": outcome.seconds} | ({} if outcome.cost is None else {"cost": outcome.cost})
    if STOP in trial.context and outcome.steps is not None:
        own["steps"] = outcome.steps
    tags = {KIND_TAG: "run", "stage": trial.stage.value, "status": outcome.status.shown}
    tags |= {"group": instance.facts.group} if instance.facts.group else {}
    if originals and (original := originals.get(original_key(trial.config, *trial.block))):
        tags["original"] = original
    entry = Entry(
        key=run_key(record.id),
        parent=config_key(trial.config_id),
        name=f"{instance.name} seed {trial.block.seed}".strip(),
        params={f"param_{k}" if k in block else k: v for k, v in config.items()} | block,
        metrics={f"metric_{k}" if k in own else k: v for k, v in outcome.metrics.items()} | own,
        curves={f"metric_{k}" if k in own else k: v for k, v in _whole_steps(outcome.curves)},
        tags=tags | _output_tags(outcome.error, output) | rerun_info.tags(),
        files=output.files if output else None,
        started=outcome.started,
        ended=outcome.started + outcome.seconds,
        ending="FAILED" if outcome.failed else "FINISHED",
    )
    if entry.files and (attributes := entry.files / USER_ATTRS_FILE).is_file():
        entry = Logged(tags=json.loads(attributes.read_text())).added_to(entry)
    return Logged.read(entry.files).added_to(entry)


def _output_tags(error: str | None, output: RunOutput | None) -> dict[str, str]:
    tags = {"error": error or ""}
    if output:
        log = output.log
        tags |= {"call": log.call, "stdout": log.stdout, "stderr": log.stderr}
        tags["warnings"] = "\n".join(log.warnings)
    if error:
        tags["reason"] = reason = reason_of(error, tags.get("stderr", ""))
        parts = {
            "Why it failed": _block(reason),
            "Call": _copyable(tags.get("call", "")),
            "Error": _block(error) if error != reason else "",
            "Standard output": _block(tags.get("stdout", "")),
        }
        tags[NOTE_TAG] = "\n\n".join(f"**{k}**\n\n{text}" for k, text in parts.items() if text)
    return {k: text if k == "call" else printable(text) for k, text in tags.items() if text}


def _block(text: str) -> str:
    return text and preformatted(_ends_of(printable(text)))


def _copyable(call: str) -> str:
    """A call must not be cut or broken, so one that is not a short line stays in its tag."""
    if "\n" in call or len(call) > MAX_NOTE_PART:
        return "It is in the tag `call`, and `shoptune logs` prints it."
    return call and inline_code(call)


def _ends_of(text: str) -> str:
    if len(text) <= MAX_NOTE_PART:
        return text
    return f"{text[: MAX_NOTE_PART // 5]}\n[...]\n{text[-MAX_NOTE_PART * 4 // 5 :]}"


def _shown(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, list) else value
