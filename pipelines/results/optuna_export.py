"""A study as an Optuna study, for optuna-dashboard and Optuna's own plots."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import optuna

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.storage.ledger import EVIDENCE, Ledger
from shoptune.tracker.passwords import hide_passwords, without_password
from shoptune.tuning.evaluation.yardstick import numbered
from shoptune.tuning.search.optuna_adapter import as_trial, quiet


def export_to_optuna(ledger: Ledger, storage: str) -> str:
    """Write a trial for each configuration that was tuned, and return the storage's URL.

    A trial's value is its mean by the study's yardstick, with each instance's level taken out and
    failed runs at their price. Lower is better.
    """
    records = [record for record in ledger.runs() if record.slot.stage in EVIDENCE]
    if not records:
        raise StudyError(f"{ledger.folder} has no tuning runs to export")
    objective = ledger.objectives()[0]
    costs = np.array([objective.value(record.outcome) for record in records])
    relative = objective.yardstick.adjusted(costs, numbered(r.slot.instance for r in records))
    rows: dict[int, list[int]] = defaultdict(list)
    for row, record in enumerate(records):
        rows[record.slot.config].append(row)

    space = ledger.space()
    configs, name = ledger.configs(), ledger.metadata.name
    url = storage if "://" in storage else f"sqlite:///{Path(storage).absolute()}"
    with quiet():
        try:
            study = optuna.create_study(study_name=name, storage=url)
        except optuna.exceptions.DuplicatedStudyError:
            raise StudyError(
                f"{without_password(storage)} holds a study called {name} already; name a new file"
            ) from None
        except Exception as error:
            raise StudyError(
                hide_passwords(f"cannot open the Optuna storage {storage}: {error}", url)
            ) from None
        study.set_metric_names(["relative cost"])
        study.add_trials(
            as_trial(space, configs[number], [relative[own].mean()], config=number, runs=len(own))
            for number, own in rows.items()
        )
    return without_password(url)
