"""Built-in instances by name: `family:SIZE[:NUMBERS][:setting=value,...]`, or `tai_7x7_1`."""

import inspect
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from shoptune.instances import generators, papers
from shoptune.instances.errors import InstanceError
from shoptune.instances.files import read_instances
from shoptune.instances.model import Instance, plain
from shoptune.instances.taillard import SIZES, taillard
from shoptune.instances.text import spellings

# Each takes a size and a number, then its own settings. `instances list` shows its first line.
FAMILIES: dict[str, Callable[..., Instance]] = {
    "taillard": taillard,
    "balanced": generators.balanced,
    "seraj-2009": papers.seraj,
    "amiri-2012": papers.amiri,
    "noori-darvish-2011": papers.noori_darvish,
    "jafari-2012": papers.jafari,
    "fuzzy-taillard": papers.fuzzy_taillard,
    "palacios-2015": papers.palacios,
}
MAX_SIDE = 500
MAX_INSTANCES = 1000
MAX_OPERATIONS = 2_000_000

_TAILLARD_NAME = re.compile(r"tai_(\d+x\d+)_(\d+)")
_NAME = re.compile(
    r"(?P<family>[^:]+):(?P<jobs>\d{1,9})x(?P<machines>\d{1,9})"
    r"(?::(?P<first>\d{1,12})(?:-(?P<last>\d{1,12}))?)?"
    r"(?::(?P<settings>[^:]*=[^:]*))?"
)


def is_built_in(name: str) -> bool:
    """Whether a name is meant as a built-in one, be it well formed or not."""
    family, colon, _ = name.partition(":")
    in_family = bool(colon) and family in FAMILIES
    return in_family or name == "taillard" or bool(_TAILLARD_NAME.fullmatch(name))


def load_instances(source: str | Path, *, machines_in_rows: bool = False) -> list[Instance]:
    """Load open-shop instances from a file or by a built-in name.

    Args:
        source: A file; "FILE#N" for its instance number N, from 1; or a built-in name such as
            "tai_7x7_1" or "taillard:7x7".
        machines_in_rows: Read the file's rows as machines and its columns as jobs.

    Returns:
        A list, also where there is only one instance.

    Raises:
        ValueError: The source is unknown, or the file cannot be read.
    """
    for name in spellings(str(source)):
        if os.path.isfile(name):
            return read_instances(Path(name), machines_in_rows=machines_in_rows)
        if (part := re.fullmatch(r"(.+)#([0-9]{1,9})", name)) and os.path.isfile(part[1]):
            found = read_instances(Path(part[1]), machines_in_rows=machines_in_rows)
            if not 1 <= int(part[2]) <= len(found):
                raise InstanceError(
                    f"{part[1]} holds instances 1 to {len(found)}, and no {part[2]}"
                )
            return [found[int(part[2]) - 1]]
    if is_built_in(str(source)):
        return built_in(str(source))
    raise not_found(source)


def not_found(source: str | Path) -> InstanceError:
    return InstanceError(
        f"'{source}' is neither a file nor a built-in name such as taillard:7x7 or tai_7x7_1; "
        f"the families are {', '.join(FAMILIES)}"
    )


def built_in(name: str) -> list[Instance]:
    """Generate the instances that a name stands for: numbers 1 to 10 unless it says which."""
    if name == "taillard":
        return [each for size in SIZES for each in built_in(f"taillard:{size}x{size}")]
    if single := _TAILLARD_NAME.fullmatch(name):
        name = f"taillard:{single[1]}:{single[2]}"
    parts = _NAME.fullmatch(name)
    if parts is None:
        family = name.partition(":")[0]
        raise InstanceError(
            f"cannot read the name '{name}'; write {family}:7x7 or {family}:7x7:1-5"
        )

    family, jobs, machines = parts["family"], int(parts["jobs"]), int(parts["machines"])
    numbers = _numbers(parts)
    if not (1 <= jobs <= MAX_SIDE and 1 <= machines <= MAX_SIDE):
        raise InstanceError(f"'{name}': jobs and machines must each number 1 to {MAX_SIDE}")
    if not numbers or numbers[MAX_INSTANCES:]:
        raise InstanceError(f"'{name}' must name 1 to {MAX_INSTANCES} instances, lowest first")
    if operations_in(name) > MAX_OPERATIONS:
        raise InstanceError(f"'{name}' has more than {MAX_OPERATIONS:,} operations in all")
    settings = _settings(family, parts["settings"] or "")
    instances = [FAMILIES[family](jobs, machines, number, **settings) for number in numbers]
    if family == "taillard":
        return instances
    suffix = ",".join(f"{key}={plain(value)}" for key, value in sorted(settings.items()))
    return [
        replace(instance, name=f"{family}:{jobs}x{machines}:{number}:{suffix}".rstrip(":"))
        for number, instance in zip(numbers, instances, strict=True)
    ]


def operations_in(name: str) -> int:
    """Count the operations that a name would generate, without generating them."""
    if (parts := _NAME.fullmatch(name)) is None:
        return 10 * sum(size * size for size in SIZES) if name == "taillard" else 0
    return int(parts["jobs"]) * int(parts["machines"]) * len(_numbers(parts))


def _numbers(parts: re.Match[str]) -> range:
    return range(int(parts["first"] or 1), int(parts["last"] or parts["first"] or 10) + 1)


def default_settings(family: str) -> dict[str, float]:
    """Return the settings that a family's names may carry, with their defaults."""
    arguments = inspect.signature(FAMILIES[family]).parameters.values()
    return {arg.name: arg.default for arg in arguments if arg.kind is arg.KEYWORD_ONLY}


def _settings(family: str, text: str) -> dict[str, float]:
    known, settings = default_settings(family), {}
    for item in filter(None, text.split(",")):
        key, _, value = item.partition("=")
        if key not in known:
            raise InstanceError(
                f"{family} has no setting '{key}'; it takes {', '.join(known) or 'none'}"
            )
        try:
            settings[key] = float(value)
        except ValueError:
            raise InstanceError(f"{family}: {key} must be a number, not '{value}'") from None
    return settings
