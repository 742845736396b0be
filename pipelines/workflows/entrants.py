"""What a user names as a contender: a built-in solver, a function in a file, or a study."""

import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.execution.resume_check import changed_code
from shoptune.pipelines.inputs.instance_refs import InstanceRef, file_digest
from shoptune.pipelines.inputs.yaml_io import parse_yaml
from shoptune.pipelines.migrations.former_mean import FORMER_MEAN
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.storage.moved_paths import path_mover
from shoptune.pipelines.targets.own_algorithms import is_algorithm
from shoptune.tuning.core.stages import EVIDENCE
from shoptune.tuning.space.parameter import Value

Given = str | PathLike[str] | Mapping[str, Any]

_FUNCTION = re.compile(r"(?P<function>.+\.py:\w+)(?::(?P<params>.*))?")
_NAMED = re.compile(r"(?P<name>[^:=/]+)=(?P<rest>.+)")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tuned:
    """What a comparison needs of a finished study, with its paths as they are now.

    Attributes:
        tuned_on: The identities and the digests of the instances on which its tuning ran.
        changes: What has become of its program's files since.
    """

    metadata: Metadata
    base: Path
    test: list[InstanceRef]
    tuned_on: set[str]
    defaults: dict[str, Value] | None
    by_group: dict[str, dict[str, Value]]
    changes: list[str]

    @property
    def tables(self) -> list[Path]:
        return [self.base / Path(table).expanduser() for table in self.metadata.tables]

    def has_tuned_on(self, instance: InstanceRef) -> bool:
        return bool({instance.identity, instance.digest, instance.path} & self.tuned_on)


@dataclass(frozen=True)
class Entrant:
    """A target's keys with parameters. Those of a solver that is only named lack its task."""

    name: str
    target: dict[str, JsonValue]
    params: Mapping[str, Any]
    study: Tuned | None = None
    by_group: Mapping[str, Mapping[str, Value]] = field(default_factory=dict)
    is_tuned: bool = False

    @property
    def is_built_in(self) -> bool:
        """Whether its solver and its parameters say all that there is to say of it."""
        return "solver" in self.target and not (self.by_group or "derived" in self.target)


def entrants_of(
    contenders: Sequence[Given] | Mapping[str, Given], *, with_defaults: bool, may_rename: bool
) -> list[Entrant]:
    """A study is called by the last part of its folder, if that is unique.

    Unless it `may_rename`, a comparison of built-in solvers keeps the whole path, as programs that
    read its results expect.
    """
    if isinstance(contenders, str | PathLike):
        raise StudyError("a comparison needs at least two different contenders, in a list")
    named = contenders if isinstance(contenders, Mapping) else _named(contenders)
    found = [_entrant(str(name), given) for name, given in named.items()]
    is_plain = all(each.is_built_in for each in found) and not (may_rename or with_defaults)
    if not (is_plain or isinstance(contenders, Mapping)):
        short = [Path(e.name).resolve().name if is_study(e.name) else e.name for e in found]
        if len(set(short)) == len(found):
            found = [replace(each, name=name) for each, name in zip(found, short, strict=True)]
    if with_defaults and not any(each.study for each in found):
        raise StudyError("with_defaults: no contender is a study's folder")
    return [each for own in found for each in _with_variants(own, with_defaults=with_defaults)]


def with_direction(entrants: list[Entrant], direction: str | None) -> list[Entrant]:
    """Give the contenders that are plain functions a direction, by default that of the studies."""
    functions = {each.name for each in entrants if "python" in each.target and not each.study}
    if direction and not functions:
        raise StudyError("direction: it is for contenders that are functions; the others have one")
    of_studies = (each.target.get("direction") for each in entrants if each.study)
    if (found := direction or next(filter(None, of_studies), None)) is None:
        return entrants
    return [
        replace(each, target=each.target | {"direction": found}) if each.name in functions else each
        for each in entrants
    ]


def is_study(given: Given) -> bool:
    return not isinstance(given, Mapping) and os.path.isfile(Path(given, LEDGER_FILE))


def _named(contenders: Sequence[Given]) -> dict[str, Given]:
    named: dict[str, Given] = {}
    for each in contenders:
        parts = _NAMED.fullmatch(each) if isinstance(each, str) and not is_study(each) else None
        name, given = (parts["name"], parts["rest"]) if parts else (str(each), each)
        if named.setdefault(name, given) != given:
            raise StudyError(f"two contenders are called {name}")
    return named


def _entrant(name: str, given: Given) -> Entrant:
    if isinstance(given, Mapping):
        if "solver" not in given:
            raise StudyError(f"the contender {dict(given)} needs a 'solver'")
        params = {key: value for key, value in given.items() if key != "solver"}
        return Entrant(name, {"solver": given["solver"]}, params)
    if is_study(given):
        with error_context(str(given)), Ledger(Path(given)) as ledger:
            return _of_study(name, ledger)
    if parts := _FUNCTION.fullmatch(text := str(given)):
        params = {key: parse_yaml(value) for key, value in _pairs(parts["params"] or "", text)}
        kind = "solver" if is_algorithm(parts["function"], Path.cwd()) else "python"
        return Entrant(name, {kind: parts["function"]}, params)
    solver, _, listed = text.partition(":")
    if "/" in solver or "." in solver:
        raise StudyError(
            f"'{text}' is no study's folder, as it has no {LEDGER_FILE}. A contender is such a "
            "folder, a built-in solver, or FILE.py:FUNCTION"
        )
    return Entrant(name, {"solver": solver}, dict(_pairs(listed, text)))


def _pairs(listed: str, whole: str) -> Iterator[tuple[str, str]]:
    for item in filter(None, listed.split(",")):
        name, equals, value = item.partition("=")
        if not equals:
            raise StudyError(f"'{name}' in '{whole}' needs a value, as in pso:delta=0")
        yield name.strip(), value.strip()


def _of_study(name: str, ledger: Ledger) -> Entrant:
    metadata, data = ledger.metadata, StudyData.read(ledger)
    if "contenders" in metadata.target:
        raise StudyError("it is a comparison; give the studies that it compares")
    if metadata.conclusion is None:
        log.warning("%s is not finished, so its best may yet change.", ledger.folder)
    moved = path_mover(metadata, ledger.folder)
    base = Path(moved(metadata.base))
    instances = [replace(i, path=i.path and moved(i.path)) for i in ledger.instances().values()]
    used = ledger.history.instances_used(EVIDENCE)
    marks = {mark for i in instances if i.name in used for mark in (i.identity, i.digest, i.path)}
    marks |= set(metadata.origin["tuned_on"] if metadata.origin else ())
    has_test = metadata.settings.get("instances", {}).get("test")
    test = instances[metadata.training_instances or len(used) :] if has_test else []
    if data.confirmation and data.confirmation.unseen:
        judged = {instance for instance, _ in data.stages["confirm"]["blocks"]}
        test = [each for each in instances if each.name in judged]
    watched = {} if "function" in metadata.target else metadata.code | metadata.named_files
    before = {os.path.relpath(base / file, base): digest for file, digest in watched.items()}
    now = {file: file_digest(base / file) for file in before if (base / file).is_file()}
    baseline = data.configs[data.confirmation.baseline] if data.confirmation else metadata.defaults
    study = Tuned(
        metadata,
        base,
        test,
        {mark for mark in marks if mark},
        None if baseline is None else dict(baseline),
        {group: dict(data.configs[number]) for group, number in data.by_group.items()},
        list(changed_code(before, now)),
    )
    target = {key: value for key, value in metadata.target.items() if key != FORMER_MEAN}
    if ":" in (solver := str(target.get("solver"))):  # a user's algorithm, now seen from here
        target["solver"] = os.path.relpath(base / solver)
    return Entrant(name, target, dict(data.best), study, is_tuned=not data.comparison)


def _with_variants(entrant: Entrant, *, with_defaults: bool) -> Iterator[Entrant]:
    """Add a study's winners by group, and its defaults, unless they are its best itself."""
    yield entrant
    if (study := entrant.study) is None:
        return
    if any(params != entrant.params for params in study.by_group.values()):
        yield replace(entrant, name=f"{entrant.name} by group", by_group=study.by_group)
    if not with_defaults:
        return
    if study.defaults is None:
        raise StudyError(f"with_defaults: {entrant.name} has none on record")
    if study.defaults == entrant.params:
        log.warning("The best of %s is its defaults, so it runs only once.", entrant.name)
    else:
        name = f"{entrant.name} defaults"
        yield replace(entrant, name=name, params=study.defaults, is_tuned=False)
