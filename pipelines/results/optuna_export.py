"""A study as an Optuna study, for optuna-dashboard and Optuna's own plots."""

import math
from collections import Counter
from pathlib import Path

import optuna
import sqlalchemy

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tracker.passwords import hide_passwords, without_password
from shoptune.tuning.core.stages import EVIDENCE
from shoptune.tuning.search.propose.optuna_adapter import as_trial, quiet
from shoptune.tuning.space.learnt_space import LearntSpace
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.space.suggestions import Suggestions, as_run


def export_to_optuna(ledger: Ledger, storage: str) -> str:
    """Write a trial for each configuration that was tuned, and return the storage's URL.

    A trial's value is its score on the leaderboard. The study's answer is chosen from more than
    that, so where another scores as well, it gets a value just below to be Optuna's best too. A
    configuration with a stopped run has no score, and is a pruned trial.
    """
    board = Leaderboard(ledger)
    board.update()
    runs = Counter(board.table.as_asked_for(board.table.in_stages(EVIDENCE))["config"].tolist())
    scores = {each.config: each.score for each in board.ranked() if each.config in runs}
    if not scores:
        raise StudyError(f"{ledger.folder} has no tuning runs to export")
    best, *others = scores
    lowest_other = min((scores[number] for number in others), default=math.inf)
    scores[best] = min(scores[best], lowest_other * (1 - 1e-9))

    values = {number: [scores[number]] for number in scores.keys() - board.stopped()}

    learnt, name = ledger.learnt_space(), ledger.metadata.name
    asked = {run.trial.config_id: run.outcome.suggestions for run in ledger.history.runs}
    url = storage if "://" in storage else f"sqlite:///{Path(storage).absolute()}"
    with quiet():
        try:
            study = optuna.create_study(study_name=name, storage=_opened(url))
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
            as_trial(
                *_in_a_space(learnt, board.configs[number], asked[number]),
                values.get(number),
                config=number,
                runs=count,
            )
            for number, count in runs.items()
        )
    return without_password(url)


def _in_a_space(learnt: LearntSpace, config: Config, asked: Suggestions) -> tuple[Space, Config]:
    """An objective's values go with the very ranges that it asked for."""
    if asked and all(each.domain for each in asked.values()):
        own = {name: each.domain.parameter() for name, each in asked.items() if each.domain}
        return Space(own), as_run(config, asked)
    return learnt.space, learnt.as_run(config)


def _opened(url: str) -> optuna.storages.RDBStorage:
    """Only an empty database gets Optuna's tables. It would add them to any other too."""
    with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect() as connection:
        tables = sqlalchemy.inspect(connection).get_table_names()
    if tables and "version_info" not in tables:
        raise StudyError("it holds tables that are not Optuna's; name an empty database")
    return optuna.storages.RDBStorage(url, skip_table_creation=bool(tables))
