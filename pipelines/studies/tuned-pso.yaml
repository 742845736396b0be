# Finds the `tuned` preset of pso, and sets it beside the paper's on unseen instances.
name: tuned-pso
target:
  solver: pso
  evaluations: 20000
instances:
  train:
    - palacios-2015:7x7:11-13:imbalance=0.1
    - balanced:7x7:11-13
    - balanced:8x8:11-13:imbalance=0.1
  test:
    - palacios-2015:7x7:21-24:imbalance=0.1
    - balanced:7x7:21-24
    - balanced:8x8:21-24:imbalance=0.1
stages: [search, confirm]
budget: {runs: 600}
confirm: {finalists: 1, seeds: 3}
