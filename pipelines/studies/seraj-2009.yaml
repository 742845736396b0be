# The calibration of seraj-2009, sections 5.2 and 5.4: the tabu size from 5 to 9 and the three
# neighbourhoods, for mean tardiness and mean completion under the LH rule.
name: seraj-2009
target:
  solver: tabu
  objective: [mean_tardiness, mean_completion]
  rule: lh
  ideal_rule: seraj
  evaluations: 50000
instances:
  train: ["seraj-2009:6x2:1-2", "seraj-2009:5x3:1-2", "seraj-2009:4x4:1-2", "seraj-2009:10x6:1-2"]
  test: ["seraj-2009:6x2:3-4", "seraj-2009:5x3:3-4", "seraj-2009:4x4:3-4", "seraj-2009:10x6:3-4"]
parameters:
  tabu_size: {}
  neighbourhood: {}
stages: [taguchi, confirm]
budget: {runs: 1200}  # 15 combinations on 8 instances with 10 seeds
confirm: {finalists: 1, seeds: 10}
seed: 1
full:
  target.evaluations: 500000
