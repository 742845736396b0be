"""How a study, its configurations and its runs look in MLflow."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace

from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.ranking.leaderboard import Standing
from shoptune.pipelines.ranking.run_table import RunTable
from shoptune.pipelines.storage.ledger import RunOutput
from shoptune.pipelines.storage.metadata import Metadata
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
from shoptune.pipelines.tracking.rerun_tags import RunRerunInfo, StudyRerunInfo
from shoptune.tracker.entry import NOTE_TAG, Entry, preformatted
from shoptune.tracker.logged import Logged
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.outcome import Curve, last_line
from shoptune.tuning.evaluation.stop_rule import STOP

# So many lead the leaderboard's view, with the defaults below them on the same screen.
SHORTLIST = 12
# Of a failed run's description, which must fit a tag.
MAX_NOTE_PART = 2400


def study_entry(metadata: Metadata) -> Entry:
    rerun_info = StudyRerunInfo.of(metadata)
    versions = {f"version.{name}": number for name, number in metadata.versions.items()}
    # MLflow refuses a changed parameter, so these show the target as it was at first.
    first = metadata.accepted[0]["target"] if metadata.accepted else metadata.target
    return Entry(
        key=STUDY,
        name=metadata.name,
        params={
            f"target.{name}": _shown(value) for name, value in first.items() if name != FORMER_CALLS
        },
        tags={KIND_TAG: metadata.kind, VERSION_TAG: str(VERSION)} | versions | rerun_info.tags(),
        started=metadata.created,
    )


def standing_entry(totals: Mapping[str, float], standing: Standing | None) -> Entry:
    """Return the values of a configuration that change as the study goes on."""
    if standing is None:
        return Entry(metrics=totals, started=0)
    tags: dict[str, str] = {ROLE_TAG: standing.role} if standing.role else {}
    if standing.role == "defaults" or standing.rank <= SHORTLIST:
        tags[SHORTLIST_TAG] = "yes"
    metrics = {"rank": standing.rank, "score": standing.score, **totals}
    return Entry(metrics=metrics, tags=tags, started=0)


def configuration_entry(number: int, table: RunTable, standing: Entry) -> Entry:
    """Describe a configuration, which begins and ends with its first run."""
    first = table.rows[table.first_runs[number] - 1]
    return replace(
        standing,
        parent=STUDY,
        name=f"config {number}",
        params=table.configs[number],
        tags={KIND_TAG: "configuration", "stage": str(first["stage"]), **standing.tags},
        started=float(first["started"]),
        ended=float(first["started"] + first["seconds"]),
    )


def _whole_steps(curves: Mapping[str, Curve]) -> Iterator[tuple[str, list[tuple[int, float]]]]:
    """MLflow's steps are whole, so others, such as seconds, go there in thousandths."""
    for name, points in curves.items():
        if any(step % 1 for step, _ in points):
            yield f"{name}_by_thousandths", [(round(1000 * step), value) for step, value in points]
        else:
            yield name, [(int(step), value) for step, value in points]


def run_entry(record: Run, instance: InstanceRef, output: RunOutput | None) -> Entry:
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
        tags["reason"] = reason = _reason(error, tags.get("stderr", ""))
        parts = {
            "Why it failed": reason,
            "Call": tags.get("call"),
            "Error": error != reason and error,
            "Standard output": tags.get("stdout"),
        }
        tags[NOTE_TAG] = "\n\n".join(
            f"**{title}**\n\n{preformatted(_ends_of(text))}"
            for title, text in parts.items()
            if text
        )
    return {name: text for name, text in tags.items() if text}


def _reason(error: str, stderr: str) -> str:
    """Put an error on one line: how the run ended, and the last that it said."""
    own = error.removesuffix(stderr.strip()).strip()
    if own.startswith("Traceback"):
        return last_line(own)
    first, _, rest = error.partition("\n")
    return f"{first[:200]}: {last_line(rest)}" if rest.strip() else first[:200]


def _ends_of(text: str) -> str:
    if len(text) <= MAX_NOTE_PART:
        return text
    return f"{text[: MAX_NOTE_PART // 5]}\n[...]\n{text[-MAX_NOTE_PART * 4 // 5 :]}"


def _shown(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, list) else value
