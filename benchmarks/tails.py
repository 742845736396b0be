"""How often the search picks the steady mode, for docs/verdict.md: `python benchmarks/tails.py`."""

import pandas as pd
from common import Results
from tail_scenarios import RISKS, winner

SEEDS = range(101, 121)
# The aggregate, the budget, and whether slow runs are capped.
SEARCHES = [
    ("relative", 300, False),
    ("mean", 300, False),
    ("mean", 300, True),
    ("mean", 1000, True),
]

if __name__ == "__main__":
    results, steady = Results("tails"), {}
    for risk in RISKS:
        for aggregate, runs, capping in SEARCHES:
            calls = [(risk, aggregate, runs, seed) for seed in SEEDS]
            found = [
                results.get((*call, capping), winner, *call, capping=capping) for call in calls
            ]
            count = sum(best["mode"] == "steady" for best in found)
            steady.setdefault((aggregate, runs, capping), {})[risk] = count
    print(f"Steady winners in {len(SEEDS)} searches:\n{pd.DataFrame(steady).to_string()}")
