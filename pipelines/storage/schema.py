"""The tables of a ledger. docs/storage.md describes them."""

VERSION = 8

FACTS = "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)"
INSTANCES = """CREATE TABLE instances (
    name TEXT PRIMARY KEY, digest TEXT NOT NULL, path TEXT, content TEXT, facts TEXT
)"""
CONFIGS = "CREATE TABLE configs (id INTEGER PRIMARY KEY, params TEXT NOT NULL)"
STEPS = (
    "CREATE TABLE steps (number INTEGER PRIMARY KEY, stage TEXT NOT NULL, findings TEXT NOT NULL)"
)
CHECKPOINTS = """CREATE TABLE checkpoints (
    step INTEGER PRIMARY KEY, state TEXT NOT NULL, preview TEXT NOT NULL
)"""
TRIALS = """CREATE TABLE trials (
    id INTEGER PRIMARY KEY, step INTEGER NOT NULL, batch INTEGER NOT NULL, stage TEXT NOT NULL,
    config INTEGER NOT NULL, instance TEXT NOT NULL, seed INTEGER NOT NULL, context TEXT NOT NULL
)"""
_OUTCOME = """
    status TEXT NOT NULL, cost REAL, metrics TEXT NOT NULL, curves TEXT NOT NULL, error TEXT,
    seconds REAL NOT NULL, started REAL NOT NULL, node TEXT NOT NULL, steps REAL, suggestions TEXT
"""
OUTCOMES = (
    f"CREATE TABLE outcomes (id INTEGER PRIMARY KEY, trial INTEGER NOT NULL UNIQUE,{_OUTCOME})"
)
LOST = f"CREATE TABLE lost (id INTEGER PRIMARY KEY, trial INTEGER NOT NULL,{_OUTCOME})"
LOGS = """CREATE TABLE logs (
    run INTEGER PRIMARY KEY, call TEXT NOT NULL, stdout TEXT NOT NULL, stderr TEXT NOT NULL,
    warnings TEXT NOT NULL, files INTEGER NOT NULL
)"""
LEASES = """CREATE TABLE leases (
    trial INTEGER PRIMARY KEY, worker TEXT, process TEXT, since REAL NOT NULL, until REAL NOT NULL
)"""
RUNS = """CREATE VIEW runs AS
    SELECT outcomes.*, step, stage, config, instance, seed, context
    FROM outcomes JOIN trials ON trials.id = outcomes.trial"""

SCHEMA = (FACTS, INSTANCES, CONFIGS, STEPS, CHECKPOINTS, TRIALS, OUTCOMES, LOST, LOGS, LEASES, RUNS)
