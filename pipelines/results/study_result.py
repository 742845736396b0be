"""What `tune` and `compare` return."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

from shoptune.pipelines.results import csv_export
from shoptune.pipelines.results.study_data import ParetoConfig, StudyData
from shoptune.pipelines.results.study_summary import summarise
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.tracking.run_ids import MlflowRun, mlflow_run
from shoptune.tuning.search.explain.worth import Worth
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.stats.constraint_test import ConstraintCheck
from shoptune.tuning.stats.paired_gain import Gain

if TYPE_CHECKING:  # a slow import, which many programs never need
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class StudyResult:
    """A finished study.

    Attributes:
        best: The best configuration. It was fixed before `confirm`.
        best_cost: Its plain mean cost, or first objective: in `confirm`, on the test instances if
            there are any, and without that stage over its tuning runs, which flatter it.
        gain: Its gain over the defaults, with the `verdict`, if the study has a `confirm` stage.
            docs/verdict.md lists its attributes.
        gains: The same for each objective, by its name.
        gain_by_group: The same for each group of instances, if there are several.
        best_by_group: With `per_group`, each group's parameters by its name.
        per_group_gain: The gain of those over `best`, with the `verdict`.
        feasible: Whether the search found a configuration that is likely to keep the constraints.
            If not, `best` is the nearest.
        constraints: For each one, the `verdict` of `confirm` on the best: "met", "not met" or
            "not shown". docs/trade-offs.md lists the other attributes.
        pareto: With several objectives, the `params` and `objectives` of each member of the front.
        importance: Each parameter's share in the cost, if the study has a search.
        influential: The parameters whose importance the runs show, the most important first.
        worth: For each change to the defaults, how much worse the cost would be without it: an
            `estimate` from the search's runs, with `low`, `high` and its `unit`.
        runs: How many runs it has, those of `confirm` included.
        reused: How many of them come from an earlier study, or were added from a table.
        failed: How many of them failed or timed out.
        verifiable: Whether a rerun of the best can be expected to give the same costs.
        folder: Where the study's runs and its report are. A study in memory has None.
        mlflow: The study's `tracking_uri`, `experiment_id` and `run_id` in MLflow.
    """

    best: dict[str, Value]
    best_cost: float = math.nan
    gain: Gain | None
    gains: dict[str, Gain] = field(default_factory=dict)
    gain_by_group: dict[str, Gain] = field(default_factory=dict)
    best_by_group: dict[str, dict[str, Value]] = field(default_factory=dict)
    per_group_gain: Gain | None = None
    feasible: bool = True
    constraints: list[ConstraintCheck] = field(default_factory=list)
    pareto: list[ParetoConfig]
    importance: dict[str, float]
    influential: list[str] = field(default_factory=list)
    worth: dict[str, Worth] = field(default_factory=dict)
    runs: int
    reused: int = 0
    failed: int
    verifiable: bool
    folder: Path
    mlflow: MlflowRun
    _data: StudyData = field(repr=False)
    _rows: list[list[Value]] | None = field(default=None, repr=False)

    @classmethod
    def read(cls, ledger: Ledger) -> Self:
        """Build the result from a study's open ledger."""
        data = StudyData.read(ledger)
        winners = data.confirmation.group_winners if data.confirmation else None
        return cls(
            best=data.params_of(data.ranking[0]),
            best_cost=data.best_cost,
            gain=data.gain,
            gains=data.confirmation.gains if data.confirmation else {},
            gain_by_group=data.confirmation.by_group if data.confirmation else {},
            best_by_group={group: data.params_of(n) for group, n in data.by_group.items()},
            per_group_gain=winners and winners.over_single,
            feasible=data.feasible,
            constraints=data.confirmation.checks if data.confirmation else [],
            pareto=data.pareto,
            importance=data.importance,
            influential=data.influential,
            worth=data.worth,
            runs=data.runs,
            reused=data.reused,
            failed=data.failed,
            verifiable=data.verifiable,
            folder=cast(Path, None) if ledger.in_memory else ledger.folder,
            mlflow=mlflow_run(ledger),
            _data=data,
            _rows=list(csv_export.table(ledger)) if ledger.in_memory else None,
        )

    def summary(self) -> str:
        """Return the verdict, the best configuration and what to do next, as `tune` prints them."""
        return summarise(self._data)

    def _repr_html_(self) -> str:
        """Show the answer in a notebook."""
        from shoptune.pipelines.results.notebook import study_html

        return study_html(self._data, self.folder)

    def frame(self) -> "pd.DataFrame":
        """Return every run, with the columns of `shoptune export`."""
        return csv_export.as_frame(self._rows) if self._rows else csv_export.export(self.folder)

    def response_table(self) -> "pd.DataFrame":
        """Return the mean response by factor and level; empty without a Taguchi stage."""
        from shoptune.pipelines.results.frames import response_frame

        design = self._data.stages.get("taguchi")
        return response_frame(self._data.response_table, design["levels"] if design else None)

    def comparison(self) -> "pd.DataFrame":
        """Return a comparison's main table, by instance and contender; empty if there was none."""
        import pandas as pd

        if (found := self._data.comparison) is None:
            return pd.DataFrame()
        means = found["tests"][found["measure"]]["by_instance"]
        return pd.DataFrame.from_dict(means, orient="index", columns=list(found["contenders"]))

    def to_dict(self) -> dict[str, Any]:
        """Return what `shoptune tune --json` prints."""
        ablation = [
            {"changed": step["changed"], "config": step["config"], "gain": asdict(gain)}
            for step, gain in self._data.ablation
        ]
        optional = {
            "gains": self.pareto and {name: asdict(gain) for name, gain in self.gains.items()},
            "constraints": list(map(asdict, self.constraints)),
            "gain_by_group": {group: asdict(gain) for group, gain in self.gain_by_group.items()},
            "best_by_group": self.best_by_group,
            "per_group_gain": self.per_group_gain and asdict(self.per_group_gain),
            "pareto": self.pareto,
            "importance": self.importance,
            "influential": self.influential,
            "worth": self.worth,
            "ablation": ablation,
            "reused": self.reused,
            "warnings": self._data.warnings,
            "records": self._data.records,
            "workers_busy": self._data.busy_share,
            "comparison": self._data.comparison,
        }
        has_constraints = "feasible" in self._data.stages.get("search", {})
        feasible = {"feasible": self.feasible} if has_constraints else {}
        return (
            {
                "best": self.best,
                "best_cost": self.best_cost,
                "runs": self.runs,
                "failed": self.failed,
                "gain": self.gain and asdict(self.gain),
                "aggregate": self._data.aggregation.aggregate,
                "stand_ins": list(self._data.stand_ins),
                "verifiable": self.verifiable,
                "repeatable": self._data.repeatable,
                "folder": self.folder and str(self.folder),
                "mlflow": asdict(self.mlflow),
            }
            | feasible
            | {key: value for key, value in optional.items() if value}
        )
