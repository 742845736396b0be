"""Before format version 6, several objectives were one search for each of several weightings."""

import json
import sqlite3


def merge_weighted_searches(database: sqlite3.Connection) -> None:
    """Make one step of each budget's searches, and number the later steps accordingly.

    Where such a study was cut off before it had its front, that step is open again, with all the
    runs so far. The study goes on as it began, without capping.
    """
    facts = {name: json.loads(value) for name, value in database.execute("SELECT * FROM facts")}
    if facts["kind"] != "study" or len(facts["objectives"]) < 2:
        return
    facts["resolved"]["search"]["capping"] = False
    update = "UPDATE facts SET value = ? WHERE name = 'resolved'"
    database.execute(update, (json.dumps(facts["resolved"]),))

    steps = database.execute("SELECT * FROM steps ORDER BY number").fetchall()
    stages = [stage for _, stage, _ in steps]
    merged: list[tuple[str, str]] = []
    places = []
    for number, stage, findings in steps:
        if stage == "search" and stages[number - 1 : number] == ["search"]:
            merged.pop()
        places.append(len(merged))
        merged.append((stage, findings))
    if stages[-1:] == ["search"]:
        merged.pop()
    database.execute("DELETE FROM steps")
    database.executemany(
        "INSERT INTO steps VALUES (?, ?, ?)", [(i, *step) for i, step in enumerate(merged)]
    )
    # Numbers only fall, so in rising order none is changed twice.
    for number, place in enumerate(places):
        database.execute("UPDATE trials SET step = ? WHERE step = ?", (place, number))
    database.execute("UPDATE trials SET step = ? WHERE step >= ?", (len(merged), len(steps)))
    if "search" in stages:
        database.execute("DELETE FROM checkpoints")
