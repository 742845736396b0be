"""Measure the `tuned` presets: `python benchmarks/presets.py [--write] [SOLVER...]`.

With --write, the studies `tuned-NAME` first find the presets anew.
"""

import json
import sys
from pathlib import Path

import numpy as np
from common import RESULTS

import shoptune
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.results.verdict_text import describe_gain
from shoptune.pipelines.stages.confirm import blocks_of
from shoptune.pipelines.studies import ready_made
from shoptune.pipelines.study import Study
from shoptune.tuning.evaluation.yardstick import numbered
from shoptune.tuning.stats.paired_gain import gain

PRESETS = Path(__file__).parents[1] / "solvers" / "presets.json"


def retune(solver):
    result = shoptune.tune(f"tuned-{solver}", out=RESULTS / f"tuned-{solver}", progress=False)
    presets = json.loads(PRESETS.read_text()) | {solver: result.best}
    PRESETS.write_text(json.dumps(presets, indent=2) + "\n")


def measure(solver):
    """Run the preset and its study's defaults on as many test blocks as `confirm` would."""
    study = Study.of(read_study(f"tuned-{solver}", {}))
    contenders = {"tuned": json.loads(PRESETS.read_text())[solver], "paper": dict(study.defaults)}
    comparison = {
        "target": study.file.target,
        "instances": list(study.file.instances.test),
        "stages": ["compare"],
        "compare": {"contenders": contenders, "seeds": len(blocks_of(study)) // len(study.test)},
    }
    result = shoptune.tune(comparison, out=RESULTS / f"preset-{solver}", progress=False)
    runs = result.frame().query("stage == 'compare'")
    costs = runs.pivot(index=["instance", "seed"], columns="config", values="cost").fillna(np.inf)
    tuned, paper = (
        costs[n].to_numpy() for n in result.to_dict()["comparison"]["contenders"].values()
    )
    return gain(tuned, paper, numbered(name for name, _ in costs.index), study.yardstick)


if __name__ == "__main__":
    studied = [name.removeprefix("tuned-") for name in ready_made() if name.startswith("tuned-")]
    for solver in [word for word in sys.argv[1:] if word != "--write"] or studied:
        if "--write" in sys.argv:
            retune(solver)
        found = measure(solver)
        print(f"{solver}: {describe_gain(found)}; {found.verdict}", flush=True)
