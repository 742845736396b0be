"""The tables of the benchmarks that time shoptune itself."""

from reports.cells import figure, markdown, saved

THROUGHPUT = {
    "design": "shoptune, a design",
    "search": "shoptune, a search",
    "optuna": "Optuna and MLflow, in one process",
    "ray tune": "Ray Tune, OptunaSearch and MLflow",
}
DATABASES = {"sqlite": "SQLite", "postgresql+psycopg": "PostgreSQL"}
SERVICES = {
    "shoptune": "shoptune",
    "shoptune, killed twice": "shoptune, with the service killed twice",
    "Optuna": "Optuna on PostgreSQL",
}
FUNCTIONS = {
    "in memory": "a function in memory",
    "in a file": "a function in a file, for which Ray is started each time",
}
PROGRAMS = {
    "Optuna": "Optuna",
    "shoptune, the search alone": "a `Tuner`, the search alone",
    "shoptune, with confirm": "a `Tuner`, with `confirm`",
    "importing scipy.optimize alone": "only importing `scipy.optimize`, which the search needs",
}


def throughput():
    frame = saved("throughput", keys=("tuner", "runs"))
    rows = [
        [title, f"{row.runs:,}", figure(row["runs a second"]), figure(row["driver MB"])]
        for tuner, title in THROUGHPUT.items()
        for _, row in frame[frame.tuner == tuner].iterrows()
    ]
    return markdown(["", "runs", "runs a second", "driver's memory in MB"], rows)


def tracking():
    frame = saved("tracking", keys=("database", "delay", "way"))
    rates = frame.pivot(index="delay", columns=["database", "way"], values="value")
    ways = [(name, way) for name in DATABASES for way in ("one at a time", "in parallel")]
    rows = [[f"{1000 * delay:.0f} ms", *map(figure, own)] for delay, own in rates[ways].iterrows()]
    return markdown(["delay", *(f"{DATABASES[name]}, {way}" for name, way in ways)], rows)


def service():
    frame, rows = saved("team", keys=("name",)).set_index("name"), []
    for name, title in SERVICES.items():
        own = frame.loc[name]
        waits = [f"{milliseconds:,.0f} ms" for milliseconds in (*own["ask"], *own["tell"])]
        empty = own["calls"].get("empty ask", 0)
        rows.append([title, *waits, f"{empty:,}", f"{own['seconds']:.0f} s"])
    calls = ["ask, median", "99th percentile", "tell, median", "99th percentile"]
    return markdown(["", *calls, "asks without a trial", "all studies"], rows)


def overhead():
    medians = saved("overhead", keys=("way", "turn")).groupby("way").median()
    rows = [
        [title, *(f"{medians.loc[way, call]:.1f} s" for call in ("first", "further"))]
        for way, title in FUNCTIONS.items()
    ]
    return markdown(["", "first call, with imports", "further call"], rows)


def short_study():
    frame = saved("short_study", keys=("program", "turn"))
    seconds = frame.pivot(index="turn", columns="program", values="value")
    ratios = seconds.div(seconds["Optuna"], axis=0).median()
    rows = [
        [title, f"{seconds[program].median():.2f} s", f"{ratios[program]:.1f}"]
        for program, title in PROGRAMS.items()
    ]
    return markdown(["program", "its time", "over Optuna's"], rows)
