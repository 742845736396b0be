"""A user's table of instances, with a row for each. docs/paper.md gives its form."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from shoptune.instances.errors import InstanceError
from shoptune.instances.model import plain
from shoptune.instances.tables import Row, Table, folded, require_one_spelling
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.experiment_table import table_in
from shoptune.pipelines.inputs.instance_facts import InstanceFacts
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.tuning.errors import hint
from shoptune.tuning.space.parameter import Value

# What a column may be called, without blanks and signs. An earlier name goes before a later one.
HEADINGS = {
    "instance": "instance instances instancename instanceid file filename path name problem id",
    "group": "group groups instancegroup class instanceclass sizeclass family category",
    "best known": (
        "bestknown bestknownvalue bestknownsolution bestknowncost bestknownmakespan bks bkv bk "
        "optimum optimal optimalvalue opt best bestvalue reference"
    ),
}
# The bound that a solution has reached, where costs are minimised and where they are maximised.
_REACHED_BOUND = {1: "upperbound ub", -1: "lowerbound lb"}
_UNKNOWN = ("", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown")  # noqa: RUF001


class _Entry(NamedTuple):
    line: int
    name: PurePosixPath
    facts: InstanceFacts


def with_tables(
    instances: Sequence[InstanceRef], tables: Sequence[str], base: Path, sign: int = 1
) -> list[InstanceRef]:
    """Give each instance what some tables say of it. Only a built-in one may lack a row."""
    found: dict[str, InstanceFacts] = {}
    names: list[str] = []
    for table in tables:
        with error_context(table):
            entries = _Reader(table_in(base / Path(table).expanduser()), sign).entries()
            names += [str(entry.name) for entry in entries]
            for name, facts in _matched(entries, instances):
                earlier = found.get(name, facts)
                if clashes := earlier.over(facts).differences(facts.over(earlier)):
                    raise StudyError(f"it gives {name} the {clashes[0]}, which another table has")
                found[name] = earlier.over(facts)
    for each in instances:
        if tables and each.name not in found and (each.path or not each.content):
            guess = hint(PurePosixPath(each.name).stem, names)
            raise StudyError(f"the instance {each.name} has no row; {guess[:200]}")
    known = [replace(i, facts=found.get(i.name, i.facts).over(i.facts)) for i in instances]
    grouped = [facts for facts in found.values() if facts.group]
    if grouped and (lacking := [i.name for i in known if not i.facts.group]):
        raise StudyError(f"the instance {lacking[0]} has no group, though others have")
    return known


def _matched(
    entries: Sequence[_Entry], instances: Sequence[InstanceRef]
) -> Iterator[tuple[str, InstanceFacts]]:
    """Find each instance's row, by as much of the end of its path as any row gives."""
    rows: dict[str, list[_Entry]] = defaultdict(list)
    for entry in entries:
        rows[str(entry.name)].append(entry)
        if str(entry.name).casefold() != str(entry.name):
            rows[f"\0{str(entry.name).casefold()}"].append(entry)
    taken: dict[int, InstanceRef] = {}
    for instance in instances:
        endings = list(_endings(instance))
        lowered = [mark + each.casefold() for each in endings for mark in ("", "\0")]
        fitting = next((rows[key] for key in (*endings, *lowered) if key in rows), [])
        fitting = fitting or _by_file_name(entries, instance)
        if not fitting:
            continue
        entry, *others = fitting
        if twins := [other for other in others if other.facts != entry.facts]:
            raise StudyError(f"lines {entry.line} and {twins[0].line} both fit {instance.name}")
        first = taken.setdefault(entry.line, instance)
        if first.identity != instance.identity:
            raise StudyError(
                f"line {entry.line}: '{entry.name}' fits both {first.name} and {instance.name}; "
                "give each a row, with its folder and its extension"
            )
        yield instance.name, entry.facts


def _endings(instance: InstanceRef) -> Iterator[str]:
    """List what a row may call it, the most exact first."""
    yield instance.name
    is_part = bool(instance.content and re.search(r"#\d+$", instance.name))
    path = PurePosixPath(instance.name if is_part else instance.path or instance.name)
    for start in range(len(path.parts)):
        ending = PurePosixPath(*path.parts[start:])
        yield str(ending)
        while instance.path and not is_part and ending.suffix:
            ending = ending.with_suffix("")
            yield str(ending)


def _by_file_name(entries: Sequence[_Entry], instance: InstanceRef) -> list[_Entry]:
    """A table that was made elsewhere may have the files in other folders."""
    name = PurePosixPath(instance.name).name
    return [entry for entry in entries if entry.name.name == name]


class _Reader:
    def __init__(self, table: Table, sign: int) -> None:
        names = set(HEADINGS["instance"].split())
        headers = (i for i, row in enumerate(table.rows) if names & set(map(_bare, row.cells)))
        # A title above the table may be just the word "Instances".
        start = max(headers, key=lambda i: (len(table.rows[i].cells) > 1, -i), default=None)
        if start is None:
            first = ", ".join(table.rows[0].cells)[:80] if table.rows else "missing"
            raise StudyError(f"no column is called 'instance'; its first line is {first}")
        self._header, *self._rows = table.rows[start:]
        self._groups: dict[str, int] = {}
        known = HEADINGS | {"best known": f"{HEADINGS['best known']} {_REACHED_BOUND[sign]}"}
        self._places = {role: self._place_of(role, known[role].split()) for role in known}
        self._features = {
            place: name
            for place, name in enumerate(self._header.cells)
            if name and place not in self._places.values()
        }
        features = list(self._features.values())
        if twice := [name for name in features if features.count(name) > 1]:
            raise StudyError(f"line {self._header.line}: two columns are called '{twice[0]}'")
        numeric = [self._places["best known"], *self._features]
        self._table = table.with_numbers(_cell(r, place) for r in self._rows for place in numeric)

    def entries(self) -> list[_Entry]:
        entries = list(map(self._entry, self._rows))
        require_one_spelling((each.line, each.facts.group) for each in entries if each.facts.group)
        return entries

    def _place_of(self, role: str, names: Sequence[str]) -> int | None:
        headings = list(map(_bare, self._header.cells))
        name = next((name for name in names if name in headings), None)
        if name and headings.count(name) > 1:
            raise StudyError(f"line {self._header.line}: two columns give the {role}")
        return headings.index(name) if name else None

    def _entry(self, row: Row) -> _Entry:
        if len(row.cells) > len(self._header.cells):
            raise StudyError(f"line {row.line}: it has more cells than the header")
        name, group, best = (_cell(row, self._places[role]) for role in HEADINGS)
        if not name:
            raise StudyError(f"line {row.line}: it names no instance")
        best = best.strip("*† ")  # as papers mark a proven optimum
        best_known = None if best.casefold() in _UNKNOWN else self._table.number(best, row.line)
        features = tuple(
            (feature, self._value(cell, row.line))
            for place, feature in self._features.items()
            if (cell := _cell(row, place)).casefold() not in _UNKNOWN
        )
        place = self._groups.setdefault(group, len(self._groups))
        facts = InstanceFacts(group or None, best_known, features, place=place)
        return _Entry(row.line, PurePosixPath(name.replace("\\", "/")), facts)

    def _value(self, cell: str, line: int) -> Value:
        try:
            number: Value = plain(self._table.number(cell, line))
        except InstanceError as error:
            if "could be" in str(error):
                raise
            return cell
        return number


def _cell(row: Row, place: int | None) -> str:
    return row.cells[place] if place is not None and place < len(row.cells) else ""


def _bare(heading: str) -> str:
    """Drop a remark in brackets, as in "Best known (Cmax)", and all signs."""
    return re.sub(r"\W", "", folded(re.sub(r"(?<=.)[(\[].*", "", heading)))
