"""Run the studies `tuned-NAME`, and with --write make their winners the `tuned` presets."""

import json
import sys
from pathlib import Path

from common import RESULTS

import shoptune
from shoptune.pipelines.results.verdict_text import describe_gain
from shoptune.pipelines.studies import ready_made

PRESETS = Path(__file__).parents[1] / "solvers" / "presets.json"

if __name__ == "__main__":
    studied = [name.removeprefix("tuned-") for name in ready_made() if name.startswith("tuned-")]
    for solver in [word for word in sys.argv[1:] if word != "--write"] or studied:
        result = shoptune.tune(f"tuned-{solver}", out=RESULTS / f"tuned-{solver}", progress=False)
        print(f"{solver}: {describe_gain(result.gain)}; {result.best}", flush=True)
        if "--write" in sys.argv:
            presets = json.loads(PRESETS.read_text()) | {solver: result.best}
            PRESETS.write_text(json.dumps(presets, indent=2) + "\n")
