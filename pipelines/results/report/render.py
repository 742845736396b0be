"""Putting a report together."""

import base64
import io
import json
import shlex
import time
import warnings
from importlib.resources import files
from os import PathLike
from pathlib import Path

import jinja2
import matplotlib as mpl

from shoptune.pipelines.errors import LedgerError
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.results.changes_text import changed_first
from shoptune.pipelines.results.comparison_summary import (
    comparison_advice,
    comparison_verdict,
)
from shoptune.pipelines.results.gain_text import describe_worth
from shoptune.pipelines.results.paper.methods import methods
from shoptune.pipelines.results.paper.sections import paper_sections
from shoptune.pipelines.results.report import latex
from shoptune.pipelines.results.report.figures import STYLE
from shoptune.pipelines.results.report.parts import Part, ReportSection
from shoptune.pipelines.results.report.schedules import schedule_sections
from shoptune.pipelines.results.report.sections import sections
from shoptune.pipelines.results.report.tables import Table, as_latex_text
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.study_summary import summarise, tuning_notes
from shoptune.pipelines.results.verdict_text import next_step, verdict
from shoptune.pipelines.storage.ledger import RESULTS, Ledger
from shoptune.pipelines.storage.read_only import writable
from shoptune.pipelines.storage.unpacking import study_folder

REPORT_FILE = "report.html"


def report(folder: str | PathLike[str], *, out: str | PathLike[str] | None = None) -> Path:
    """Write a study's report, one self-contained HTML file, and return its path.

    Its tables, as CSV and LaTeX, and its figures, as SVG and PDF, go into the folder `results`.

    Args:
        folder: The study's folder.
        out: A file that gets a copy of the report; its path is then the one returned.
    """
    home = study_folder(folder)
    with writable(home) as usable, Ledger(usable) as ledger:
        if out is None and usable != home:
            raise LedgerError(f"{home} is read-only; name a file for the report with --out")
        page = write_report(ledger, StudyData.read(ledger), home)
        if out is None:
            return page
        Path(out).write_bytes(page.read_bytes())
    return Path(out)


def write_report(ledger: Ledger, data: StudyData, home: Path) -> Path:
    """`home` is the study's folder as the reader knows it."""
    results = ledger.folder / RESULTS
    results.mkdir(exist_ok=True)
    (results / "summary.txt").write_text(summarise(data) + "\n", encoding="utf-8")
    (results / "best.json").write_text(json.dumps(dict(data.best), indent=2) + "\n")
    if data.comparison:
        (results / "comparison.json").write_text(json.dumps(data.comparison, indent=2) + "\n")
    # matplotlib warns of each glyph that its fonts lack.
    with mpl.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        board = Leaderboard(ledger)
        board.update()
        paragraph = methods(ledger, data)
        body = [
            *sections(ledger, data, board),
            *paper_sections(ledger, data),
            *schedule_sections(ledger, data),
            ReportSection("Methods", [paragraph]),
        ]
        answer = ReportSection("", [best_configuration(data)])
        made = {
            name: text
            for s in [answer, *body]
            for part in s.parts
            for name, text in _files(part, results).items()
        }
    made["methods.txt"], made["methods.tex"] = f"{paragraph}\n", f"{as_latex_text(paragraph)}\n"
    opening = ReportSection("", [*headlines(data), *([] if data.comparison else answer.parts)])
    made["report.tex"] = latex.document(data.name, [opening, *body])
    for name, text in made.items():
        (results / name).write_text(text, encoding="utf-8", newline="")

    def link(name: str, kind: str) -> str:
        return f"data:{kind};base64,{base64.b64encode(made[name].encode()).decode()}"

    template = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True
    ).from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    page = template.render(
        data=data,
        lines=headlines(data),
        configuration=answer.parts[0],
        sections=body,
        link=link,
        folder=shlex.quote(str(home)),
        date=time.strftime("%Y-%m-%d", time.localtime(ledger.metadata.created)),
        metadata=ledger.metadata,
    )
    (results / REPORT_FILE).write_text(page, encoding="utf-8")
    return results / REPORT_FILE


def _files(part: Part, results: Path) -> dict[str, str]:
    """Return those of a part's files that are text, and write the others."""
    if isinstance(part, str):
        return {}
    if isinstance(part, Table):
        as_latex = {} if part.is_plotted else {f"{part.name}.tex": part.as_latex()}
        return {f"{part.name}.csv": part.as_csv(), **as_latex}
    part.figure.savefig(text := io.StringIO(), format="svg", metadata={"Date": None})
    part.figure.set_layout_engine("none")  # it is laid out now, which takes half of the time
    part.figure.savefig(results / f"{part.name}.pdf", metadata={"CreationDate": None})
    if part.name == "main_effects":  # MLflow's UI shows a PNG in place
        part.figure.savefig(results / "main_effects.png", dpi=140)
    return {f"{part.name}.svg": text.getvalue()}


def headlines(data: StudyData) -> list[str]:
    if found := data.comparison:
        cost = f"The cost is {data.cost_meaning}."
        return [*comparison_verdict(data, found), cost, comparison_advice(data, found)]
    return [*verdict(data), *tuning_notes(data), next_step(data)]


def best_configuration(data: StudyData) -> Table:
    best, defaults, names = data.tuned(data.ranking[0]), data.defaults, changed_first(data)
    table: dict[str, list[object]] = {}
    if defaults is None:
        table["best"] = ["None" if best[name] is None else best[name] for name in names]
    else:
        names += [name for name in defaults if name not in best]
        table["tuned"] = [str(best.get(name, "(off)")) for name in names]
        role = "stand-in" if data.stand_ins else "default"
        table[role] = [str(defaults.get(name, "(off)")) for name in names]
    if worth := data.worth:
        table["estimated worth"] = [describe_worth(worth[n]) if n in worth else "" for n in names]
    return Table("best", ["parameter", *table], list(zip(names, *table.values(), strict=True)))
