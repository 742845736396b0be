"""What a finished study found, read from its ledger."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.stage_outputs import AblationStep, ParetoMember, StageOutputs
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config
from shoptune.tuning.stats.paired_gain import Gain
from shoptune.tuning.taguchi.analysis import ResponseTable


class ParetoConfig(ParetoMember):
    params: dict[str, Value]


@dataclass(frozen=True, kw_only=True)
class StudyData:
    """A study's answer.

    Attributes:
        stages: The output of the last step of each stage, as docs/storage.md lists them.
        ranking: The numbers of the finalists, best first.
        tally: Each stage's runs and failures.
        fixed: The parameters that were not tuned.
    """

    name: str
    stages: StageOutputs
    configs: dict[int, Config]
    ranking: list[int]
    tally: dict[str, tuple[int, int]]
    fixed: set[str]
    repeatable: bool
    cost_meaning: str

    @classmethod
    def read(cls, ledger: Ledger) -> Self:
        if (ranking := ledger.ranking()) is None:
            raise StudyError(f"no tuning stage has finished in {ledger.folder}; resume the study")
        return cls(
            name=ledger.metadata.name,
            stages=ledger.current_outputs(),
            configs=ledger.configs(),
            ranking=ranking,
            tally=ledger.tally(),
            fixed={k for k, v in ledger.metadata.settings["parameters"].items() if "value" in v},
            cost_meaning=ledger.metadata.cost_meaning,
            repeatable=ledger.metadata.repeatable,
        )

    def tuned(self, number: int) -> Config:
        """Return a configuration without its fixed parameters."""
        return Config({k: v for k, v in self.configs[number].items() if k not in self.fixed})

    @property
    def best(self) -> Config:
        return self.configs[self.ranking[0]]

    @property
    def defaults(self) -> Config | None:
        """What `confirm` compared with, without fixed parameters."""
        confirm = self.stages.get("confirm")
        return self.tuned(confirm["defaults"]["config"]) if confirm else None

    @property
    def importance(self) -> dict[str, float]:
        """Empty without a search, and with several objectives, where no one cost is modelled."""
        search = self.stages.get("search")
        return {} if search is None or "pareto" in self.stages else search["importance"]

    @property
    def runs(self) -> int:
        return sum(runs for runs, _ in self.tally.values())

    @property
    def failed(self) -> int:
        return sum(failed for _, failed in self.tally.values())

    @property
    def gain(self) -> Gain | None:
        confirm = self.stages.get("confirm")
        return Gain(**confirm["finalists"][0]["gain"]) if confirm else None

    @property
    def pareto(self) -> list[ParetoConfig]:
        """With several objectives, each member's number, parameters and mean objective values."""
        members = self.stages["pareto"]["members"] if "pareto" in self.stages else []
        return [{**member, "params": dict(self.configs[member["config"]])} for member in members]

    @property
    def ablation(self) -> list[AblationStep]:
        return self.stages["ablation"]["steps"] if "ablation" in self.stages else []

    @property
    def response_table(self) -> ResponseTable | None:
        found = self.stages.get("taguchi")
        if found is None:
            return None
        return ResponseTable(found["statistic"], found["grand_mean"], found["effects"])


def response_frame(table: ResponseTable | None) -> pd.DataFrame:
    rows = []
    if table is not None:
        for factor, means in table.effects.items():
            best, delta, rank = table.best[factor], table.delta[factor], table.rank[factor]
            rows += [(factor, k, mean, k == best, delta, rank) for k, mean in means.items()]
    return pd.DataFrame(rows, columns=["factor", "level", "response", "best", "delta", "rank"])
