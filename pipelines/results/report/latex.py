"""The report as one LaTeX document, which takes in the files of its tables and figures."""

from collections.abc import Iterator, Sequence

from shoptune.pipelines.results.report.parts import Part, Picture, ReportSection
from shoptune.pipelines.results.report.tables import as_latex_text

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper, margin=2cm]{geometry}
\usepackage{booktabs, graphicx, longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
% A table that is too wide for the page is shrunk.
\newcommand{\fitted}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}
\begin{document}"""


def document(title: str, sections: Sequence[ReportSection]) -> str:
    lines = [_PREAMBLE, rf"{{\Large {as_latex_text(title)}}}"]
    for section in sections:
        lines += [rf"\section*{{{as_latex_text(section.title)}}}"] if section.title else []
        lines += [line for part in section.parts for line in _lines(part)]
    return "\n\n".join([*lines, "\\end{document}\n"])


def _lines(part: Part) -> Iterator[str]:
    if isinstance(part, str):
        yield as_latex_text(part)
    elif isinstance(part, Picture):
        size = r"width=\linewidth, height=0.85\textheight, keepaspectratio"
        picture = rf"\includegraphics[{size}]{{{part.name}.pdf}}"
        yield _on_one_page(picture, rf"{{\small {as_latex_text(part.caption)}}}")
    elif part.is_long and not part.is_plotted:
        yield as_latex_text(part.caption)
        yield rf"{{\scriptsize\setlength{{\tabcolsep}}{{3pt}}\input{{{part.name}.tex}}}}"
    elif not part.is_plotted:
        table = rf"\fitted{{\small\input{{{part.name}.tex}}}}"
        yield _on_one_page(as_latex_text(part.caption), table)


def _on_one_page(upper: str, lower: str) -> str:
    return rf"\begin{{minipage}}{{\linewidth}}{upper}\par\smallskip {lower}\end{{minipage}}\medskip"
