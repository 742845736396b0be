# The comparison of amiri-2012: scatter search against NSGA-II, for makespan, earliness plus
# tardiness, and sequence-dependent setup cost.
name: amiri-2012
target:
  solver: scatter
  objective: [makespan, earliness_tardiness, setup_cost]
  evaluations: 30000
instances:
  train:
    - amiri-2012:5x4:1:range=0.2
    - amiri-2012:5x4:2:range=0.6
    - amiri-2012:10x5:1:range=0.2
    - amiri-2012:10x5:2:range=0.6
    - amiri-2012:15x8:1:range=0.2
    - amiri-2012:15x8:2:range=0.6
    - amiri-2012:20x10:1:range=0.2
    - amiri-2012:20x10:2:range=0.6
stages: [compare]
compare:
  contenders:
    scatter: {solver: scatter}
    nsga2: {solver: nsga2}
  seeds: 10
seed: 1
full:
  target.evaluations: 300000
