"""The end of a session: the files in `results/`, and what the study's MLflow run is told."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.study_summary import summarise
from shoptune.pipelines.storage.ledger import RESULTS, Ledger
from shoptune.pipelines.storage.metadata import Conclusion
from shoptune.pipelines.storage.stored_study import study_text


def conclude_study(ledger: Ledger) -> None:
    from shoptune.pipelines.results.report.render import write_report  # a slow import

    data = StudyData.read(ledger)
    results = results_folder(ledger)
    (results / "study.yaml").write_text(study_text(ledger), encoding="utf-8")
    write_report(ledger, data, ledger.folder)

    metrics: dict[str, float | None] = {"runs": data.runs, "failed": data.failed}
    if gain := data.gain:
        metrics |= {"gain": gain.mean, "gain_low": gain.low, "gain_high": gain.high, "p": gain.p}
    conclude(ledger, summarise(data), metrics, data.ranking, data.verdict)
    if ledger.metadata.outdated:
        ledger.update_metadata(outdated=False)


def correct_conclusion(ledger: Ledger) -> None:
    """Conclude a study anew that finished under an earlier format, whose verdict may be wrong."""
    metadata = ledger.metadata
    if metadata.kind == "study" and metadata.conclusion and metadata.outdated:
        conclude_study(ledger)


def conclude(
    ledger: Ledger,
    summary: str,
    metrics: Mapping[str, float | None],
    ranking: Sequence[int] = (),
    verdict: str | None = None,
) -> None:
    """Record that the work is done, unless the ledger says so already."""
    (results_folder(ledger) / "summary.txt").write_text(summary + "\n", encoding="utf-8")
    stored = ledger.metadata.conclusion
    if stored is None or stored["summary"] != summary:
        known = {name: value for name, value in metrics.items() if value is not None}
        conclusion = Conclusion(
            summary=summary, metrics=known, ranking=list(ranking), ended=time.time()
        )
        if verdict:
            conclusion["verdict"] = verdict
        ledger.update_metadata(conclusion=conclusion)


def results_folder(ledger: Ledger) -> Path:
    folder = ledger.folder / RESULTS
    folder.mkdir(exist_ok=True)
    return folder
