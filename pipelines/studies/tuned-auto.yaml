# Finds the defaults of auto, on generated instances only.
name: tuned-auto
target:
  solver: auto
  evaluations: 15000
instances:
  train:
    - balanced:7x7:11-13
    - balanced:8x8:11-13
    - balanced:8x8:11-13:imbalance=0.1
    - palacios-2015:7x7:11-13:imbalance=0.1
  test:
    - balanced:7x7:21-24
    - balanced:8x8:21-24
    - balanced:8x8:21-24:imbalance=0.1
    - palacios-2015:7x7:21-24:imbalance=0.1
stages: [search, confirm]
budget: {runs: 700}
confirm: {finalists: 1, seeds: 3}
