# The L16 calibration of palacios-2015, section 5.1: swarm size, inertia, the guiding pair and δ,
# four levels each, judged by the mean distance from lexicographic goals.
#
#   --instances FILES    your own instances; crisp ones are fuzzified and given due dates
#   --full               the paper's budget
#   --set target.objective=min_agreement,makespan    another of the paper's four priority orders
name: palacios-2015
target:
  solver: pso
  objective: [makespan, mean_agreement]
  rule: lexicographic
  evaluations: 20000
  reference_runs: 10
instances:
  train: ["balanced:8x8:1-3:imbalance=0.1", "balanced:8x8:4-6:imbalance=0.2"]
  fuzzify: 0.3
stages: [taguchi, confirm]
taguchi: {statistic: mean}
budget: {runs: 510}  # 16 rows and the confirmation run, on 6 instances with 5 seeds
confirm: {finalists: 1}
seed: 1
full:
  target.evaluations: 180000
  target.reference_runs: 30
  budget.runs: 1020
