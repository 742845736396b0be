"""Measure the `tuned` presets: `python benchmarks/presets.py [--write] [NAME...]`.

With --write, the studies `tuned-NAME` first find the presets anew.
"""

import json
import sys
from pathlib import Path

import numpy as np
from common import SCRATCH, Results

import shoptune
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.stages.confirm import size_of
from shoptune.pipelines.studies import ready_made
from shoptune.pipelines.study import Study
from shoptune.tuning.evaluation.aggregation import numbered
from shoptune.tuning.stats.paired_gain import gain

PRESETS = Path(__file__).parents[1] / "solvers" / "presets.json"


def retune(name):
    result = shoptune.tune(f"tuned-{name}", out=SCRATCH / f"tuned-{name}", progress=False)
    presets = json.loads(PRESETS.read_text()) | {name.partition("-")[0]: result.best}
    PRESETS.write_text(json.dumps(presets, indent=2) + "\n")


def measure(name):
    """Run the preset and the paper's values on as many test blocks as `confirm` would."""
    study, solver = Study.of(read_study(f"tuned-{name}", {})), name.partition("-")[0]
    paper = dict(study.defaults) if solver == "auto" else {}
    contenders = {"tuned": json.loads(PRESETS.read_text())[solver], "paper": paper}
    objective = study.objectives[0].name
    seeds = len(size_of(study, None).blocks) // len(study.test)
    comparison = {
        "target": study.file.target,
        "instances": list(study.file.instances.test),
        "objectives": {objective: "minimize"},
        "stages": ["compare"],
        "compare": {"contenders": contenders, "seeds": seeds},
    }
    result = shoptune.tune(comparison, out=SCRATCH / f"preset-{name}", progress=False)
    runs = result.frame().query("stage == 'compare'")
    costs = runs.pivot(index=["instance", "seed"], columns="config", values=objective).fillna(
        np.inf
    )
    tuned, paper = (
        costs[n].to_numpy() for n in result.to_dict()["comparison"]["contenders"].values()
    )
    found = gain(tuned, paper, numbered(name for name, _ in costs.index), study.aggregation)
    figures = {key: getattr(found, key) for key in ("mean", "low", "high", "unit", "verdict")}
    return figures | {"instances": len(study.test), "evaluations": study.file.target["evaluations"]}


if __name__ == "__main__":
    studied = [name.removeprefix("tuned-") for name in ready_made() if name.startswith("tuned-")]
    for name in [word for word in sys.argv[1:] if word != "--write"] or studied:
        if "--write" in sys.argv:
            retune(name)
        Results("presets").get((name,), measure, name)
