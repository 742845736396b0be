"""Commands for Taguchi experiments that are run elsewhere."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

import shoptune
from shoptune.cli.common import Json, pairs, show, split


def design(
    study: Annotated[
        str | None, Argument(help="A study file whose parameters are the factors.")
    ] = None,
    factor: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,B,C", help="A factor and its levels. Give it once for each factor."),
    ] = None,
    array: Annotated[
        str | None,
        Option(
            help="An orthogonal array such as L18, or full for every combination.",
            show_default="the smallest that fits",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Plan a Taguchi experiment to run yourself, and print a CSV row for each configuration."""
    if bool(study) == bool(factor):
        raise BadParameter("give either a study, or --factor for each factor")
    levels = {name: split(text) or [] for name, text in pairs(factor, "--factor").items()}
    rows = shoptune.design(study or levels, array=array)
    dummies = "" if rows.attrs["balanced"] else " Some levels come more often than others."
    name = rows.attrs["array"].partition("(")[0]
    print(f"The design ({name}) has {len(rows)} experiments to run.{dummies}", file=sys.stderr)
    if as_json:
        print(json.dumps(rows.attrs | {"rows": rows.to_dict("records")}))
    else:
        rows.to_csv(sys.stdout)


def analyze(
    table: Annotated[Path, Argument(help="A CSV or xlsx file with a row for each experiment.")],
    factors: Annotated[str, Option(metavar="A,B", help="The columns that hold levels.")],
    responses: Annotated[str, Option(metavar="Y1,Y2", help="The columns that hold results.")],
    statistic: Annotated[
        str | None,
        Option(
            help="How an experiment's results become one response: a signal-to-noise ratio "
            "(sn-smaller, sn-larger, sn-nominal), or their mean (mean, mean-larger).",
            show_default="sn-smaller for several responses, else mean",
        ),
    ] = None,
    anova: Annotated[bool, Option("--anova", help="Add the analysis of variance.")] = False,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw the main effects into a PNG, SVG or PDF file."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Find each factor's best level in the results of an experiment that you ran yourself."""
    names = {"factors": split(factors) or [], "responses": split(responses) or []}
    result = shoptune.analyze(table, **names, statistic=statistic, anova=anova)
    if plot:
        result.plot(plot)
    show(result, as_json)
