"""Instances as people and programs want to see them."""

from typing import Any, TypedDict

from shoptune.instances.catalog import FAMILIES, default_settings
from shoptune.instances.model import Instance, plain
from shoptune.pipelines.formatting import columns, count, number


class Family(TypedDict):
    name: str
    about: str
    settings: dict[str, float]


def families() -> list[Family]:
    return [
        {
            "name": name,
            "about": str(make.__doc__).splitlines()[0],
            "settings": default_settings(name),
        }
        for name, make in FAMILIES.items()
    ]


def families_text() -> str:
    rows = []
    for family in families():
        settings = ",".join(f"{key}={value}" for key, value in family["settings"].items())
        rows.append((family["name"], family["about"]))
        if settings:
            rows.append(("", settings))
    usage = (
        "Name instances as FAMILY:SIZE[:NUMBERS][:SETTINGS], like balanced:8x8:1-5:imbalance=0.1"
    )
    return "\n".join([usage, "", *columns(rows)])


def instance_facts(instance: Instance) -> dict[str, Any]:
    sizes = {"name": instance.name, "jobs": instance.jobs, "machines": instance.machines}
    read = {"layout": instance.layout} if instance.layout else {}
    return sizes | read | {"load_bound": plain(instance.load_bound)} | instance.to_dict()


def instance_text(instance: Instance) -> str:
    data = instance.to_dict()
    facts = [
        count(instance.jobs, "job"),
        count(instance.machines, "machine"),
        f"load bound {number(instance.load_bound, 10)}",
        *([f"optimum {data['optimum']}"] if "optimum" in data else []),
    ]
    by_job = [key for key in ("due", "tardiness_weights", "completion_weights") if key in data]
    rows = [
        [
            names[job] if (names := instance.job_names) else f"job {job}",
            *map(_cell, [*times, *(data[key][job] for key in by_job)]),
        ]
        for job, times in enumerate(data["processing"])
    ]
    header = ["", *(instance.machine_names or (f"m{m}" for m in range(instance.machines))), *by_job]
    lines = [f"{instance.name}: {', '.join(facts)}", *columns([header, *rows])]
    if "copies" in data:
        lines.append(f"Parallel copies of each machine: {_cell(data['copies'])}")
    if others := [key for key in ("setup", "removal", "setup_cost") if key in data]:
        lines.append(f"It also has {', '.join(others)}; --json shows them.")
    if instance.layout:
        lines.append(f"Read as {instance.layout}.")
    return "\n".join(lines)


def _cell(value: Any) -> str:
    return f"({', '.join(map(_cell, value))})" if isinstance(value, list) else number(value, 10)
