# Finds the `tuned` preset of pmopso, and sets it beside the paper's on unseen instances.
name: tuned-pmopso
target:
  solver: pmopso
  objective: [weighted_tardiness, weighted_completion]
  beta: 0.4
  evaluations: 20000
  reference_evaluations: 50000
instances:
  train:
    - noori-darvish-2011:8x4:11-13
    - noori-darvish-2011:10x5:11-13
    - noori-darvish-2011:12x6:11-13
  test:
    - noori-darvish-2011:8x4:21-24
    - noori-darvish-2011:10x5:21-24
    - noori-darvish-2011:12x6:21-24
stages: [search, confirm]
budget: {runs: 600}
confirm: {finalists: 1, seeds: 3}
