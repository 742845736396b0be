"""A study's answer as a notebook shows it."""

import html
from pathlib import Path

import pandas as pd

from shoptune.pipelines.formatting import count
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.results.report.render import REPORT_FILE, best_configuration, headlines
from shoptune.pipelines.results.report.sections import top_configurations
from shoptune.pipelines.results.report.tables import Table
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage.ledger import LEDGER_FILE, RESULTS, Ledger


def study_html(data: StudyData, folder: Path | None) -> str:
    first, *others = map(html.escape, headlines(data))
    parts = [f"<p><b>{first}</b><br>{'<br>'.join(others)}</p>", _html(best_configuration(data))]
    if folder and (folder / LEDGER_FILE).is_file():
        with Ledger(folder) as ledger:
            board = Leaderboard(ledger)
            board.update()
            parts.append("<p>The top configurations; a lower score is better:</p>")
            parts.append(_html(top_configurations(board)))
    ending = f"{count(data.runs, 'run')}, {data.failed} failed."
    if folder:
        ending += f" The report is <code>{html.escape(str(folder / RESULTS / REPORT_FILE))}</code>."
    return "\n".join([*parts, f"<p>{ending}</p>"])


def _html(table: Table) -> str:
    return pd.DataFrame(table.shown, columns=list(table.header)).to_html(index=False, border=0)
