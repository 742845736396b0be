"""One run in words: its call, its output and its files."""

from pathlib import Path

from shoptune.pipelines.formatting import printable
from shoptune.tuning.evaluation.outcome import RunLog


def run_text(heading: str, error: str | None, log: RunLog | None, files: Path | None) -> str:
    if log is None:
        log = RunLog(warnings=["the release that made this run kept no call and no output"])
    kept = sorted(filter(Path.is_file, files.rglob("*"))) if files else []
    parts = {
        "call": log.call,
        "error": (error or "").removesuffix(log.stderr.strip()),
        "standard output": log.stdout,
        "standard error": log.stderr,
        "warnings": "\n".join(log.warnings),
        "files": "\n".join(map(str, kept)),
    }
    shown = [f"--- {title}\n{text.rstrip()}" for title, text in parts.items() if text.strip()]
    return printable("\n".join([heading, *shown]))
