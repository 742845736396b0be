"""Write the tables of docs/benchmarks.md from the saved results.

    python benchmarks/write_tables.py [NAME...]

A table follows a comment such as `<!-- tuners.solvers -->`, which names the function in `reports`
that makes it. Given such names, this prints those tables and leaves the page as it is.
"""

import re
import sys
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
MARKED_TABLE = re.compile(r"<!-- (?P<name>\w+\.\w+) -->\n\n(?P<table>(?:\|.*\n)*)")


def table(name):
    module, function = name.split(".")
    return getattr(import_module(f"reports.{module}"), function)() + "\n"


def with_fresh_tables(text):
    return MARKED_TABLE.sub(lambda old: f"<!-- {old['name']} -->\n\n{table(old['name'])}", text)


if __name__ == "__main__":
    if names := sys.argv[1:]:
        print(*map(table, names), sep="\n")
    else:
        PAGE.write_text(with_fresh_tables(PAGE.read_text()))
