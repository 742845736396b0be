# Finds the `tuned` preset of nsga2, and sets it beside the paper's on unseen instances.
name: tuned-nsga2
target:
  solver: nsga2
  objective: [makespan, earliness_tardiness, setup_cost]
  evaluations: 20000
  reference_evaluations: 50000
instances:
  train:
    - amiri-2012:6x4:11-13
    - amiri-2012:10x5:11-13
    - amiri-2012:12x6:11-13
  test:
    - amiri-2012:6x4:21-24
    - amiri-2012:10x5:21-24
    - amiri-2012:12x6:21-24
stages: [search, confirm]
budget: {runs: 600}
confirm: {finalists: 1, seeds: 3}
