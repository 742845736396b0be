# Finds the `tuned` preset of tabu, and sets it beside the paper's on unseen instances.
name: tuned-tabu
target:
  solver: tabu
  objective: [mean_tardiness, mean_completion]
  rule: lh
  ideal_rule: seraj
  evaluations: 20000
  reference_evaluations: 50000
instances:
  train:
    - seraj-2009:5x3:11-13
    - seraj-2009:6x4:11-13
    - seraj-2009:10x6:11-13
  test:
    - seraj-2009:5x3:21-24
    - seraj-2009:6x4:21-24
    - seraj-2009:10x6:21-24
stages: [search, confirm]
budget: {runs: 600}
confirm: {finalists: 1, seeds: 3}
