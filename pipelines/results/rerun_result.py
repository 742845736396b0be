"""What `rerun` returns."""

import html
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import pandas as pd

from shoptune.pipelines.formatting import columns, count, number, reason_of
from shoptune.pipelines.results import csv_export
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.tracking.run_ids import MlflowRun, mlflow_run
from shoptune.tuning.evaluation.outcome import FAILED
from shoptune.tuning.space.parameter import Value

SHOWN = 10


@dataclass(frozen=True, kw_only=True)
class RerunResult:
    """Runs that were made again.

    Attributes:
        runs: How many runs were made.
        failed: How many of them failed or timed out.
        differences: How many costs differ from the recorded ones; None on other instances.
        changes: What is known to have changed since the original runs.
        mlflow: The rerun's `tracking_uri`, `experiment_id` and `run_id` in MLflow.
    """

    runs: int
    failed: int
    differences: int | None
    changes: list[str]
    mlflow: MlflowRun
    _frame: pd.DataFrame = field(repr=False)
    _configs: dict[int, dict[str, Value]] = field(repr=False)

    @classmethod
    def read(cls, ledger: Ledger) -> Self:
        """Build the result from a rerun's open ledger."""
        frame = (
            csv_export.as_frame(csv_export.table(ledger))
            .query("stage == 'rerun'")
            .astype({"cost": float})
        )
        if (recorded := ledger.metadata.originals) is not None:
            before = pd.Series(recorded, frame.index, dtype=float)
            frame.insert(6, "original_cost", before)
            frame.insert(
                7, "identical", (frame.cost == before) | (frame.cost.isna() & before.isna())
            )
        return cls(
            runs=len(frame),
            failed=int(frame.status.isin(FAILED).sum()),
            differences=None if recorded is None else int((~frame.identical).sum()),
            changes=ledger.metadata.changes,
            mlflow=mlflow_run(ledger),
            _frame=frame.reset_index(drop=True),
            _configs={
                k: dict(c) for k, c in ledger.history.as_run.items() if k in set(frame.config)
            },
        )

    def _repr_html_(self) -> str:
        """Show the runs in a notebook."""
        heading = html.escape(self.summary().partition("\n")[0])
        runs = self._frame.drop(columns=["stage", "mlflow_run_id"])
        return f"<p>{heading}</p>{runs.to_html(index=False, max_rows=2 * SHOWN)}"

    @property
    def identical(self) -> bool:
        """Whether every cost equals the recorded one."""
        return self.differences == 0

    def frame(self) -> pd.DataFrame:
        """Return the new runs, with `original_cost` and `identical` where they were repeats."""
        return self._frame.copy()

    def summary(self) -> str:
        """Return what `shoptune rerun` prints."""
        lines = []
        for config, params in self._configs.items():
            lines.append(", ".join(f"{name}={value}" for name, value in params.items()))
            lines += [*_means_by_instance(self._frame[self._frame.config == config]), ""]
        if self.differences is None:
            lines.append(f"{count(self.runs, 'run')}, {self.failed} failed.")
        elif self.identical:
            lines.append(f"{count(self.runs, 'run')} repeated, with identical costs.")
            if self.failed:
                lines.append(
                    f"{self.failed} failed again. That counts as identical, whatever the reason."
                )
        else:
            lines.append(f"{count(self.runs, 'run')} repeated; costs differ in {self.differences}:")
            rows = [
                (run["instance"], run["seed"], run["original_cost"], run["cost"])
                for run in self._frame[~self._frame.identical].head(SHOWN).to_dict("records")
            ]
            lines += columns([("instance", "seed", "was", "now"), *rows])
        errors = self._frame.get("error", pd.Series()).dropna()
        lines += [f"The first failure: {reason_of(error)}" for error in errors.head(1)]
        return "\n".join(lines + [f"Since the original runs, {change}." for change in self.changes])

    def to_dict(self) -> dict[str, Any]:
        """Return what `shoptune rerun --json` prints."""
        shown = self._frame.filter(
            ["config", "instance", "seed", "status", "cost", "original_cost"]
        )
        return {
            "runs": self.runs,
            "failed": self.failed,
            "differences": self.differences,
            "changes": self.changes,
            "configs": self._configs,
            "results": shown.astype(object).where(shown.notna(), None).to_dict("records"),
            "mlflow": asdict(self.mlflow),
        }


def _means_by_instance(runs: pd.DataFrame) -> list[str]:
    rows = []
    for name, own in runs.groupby("instance"):
        good, failed = own.cost[own.status == "ok"], own.status.isin(FAILED).sum()
        rows.append((name or "-", len(own), failed, number(good.mean() if len(good) else None)))
    mean = (
        "mean cost" if (runs.status == "ok").all() else "mean cost without failed and stopped runs"
    )
    return columns([("instance", "runs", "failed", mean), *rows])
