"""Commands for Taguchi experiments that are run elsewhere."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

import shoptune
from shoptune.cli.common import Json, pairs, show, split


def design(
    study: Annotated[str | None, Argument(help="Take the factors from a study.")] = None,
    factor: Annotated[
        list[str] | None, Option(metavar="NAME=A,B,C", help="A factor and its levels.")
    ] = None,
    array: Annotated[
        str | None, Option(help="Such as L18, or full.", show_default="the smallest that fits")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print an orthogonal array as CSV, with a row for each experiment to run."""
    if bool(study) == bool(factor):
        raise BadParameter("give either a study, or --factor for each factor")
    levels = {name: split(text) or [] for name, text in pairs(factor, "--factor").items()}
    rows = shoptune.design(study or levels, array=array)
    dummies = "" if rows.attrs["balanced"] else ", with dummy levels"
    print(f"{rows.attrs['array']}: {len(rows)} experiments{dummies}.", file=sys.stderr)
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
            help="sn-smaller, sn-larger, sn-nominal, mean or mean-larger.",
            show_default="sn-smaller for several responses, else mean",
        ),
    ] = None,
    anova: Annotated[bool, Option("--anova", help="Add the analysis of variance.")] = False,
    as_json: Json = False,
) -> None:
    """Find the best levels in a table of results."""
    names = {"factors": split(factors) or [], "responses": split(responses) or []}
    show(shoptune.analyze(table, **names, statistic=statistic, anova=anova), as_json)
