# The comparison of noori-darvish-2011, section 5.4: PMOPSO against CMOPSO on five problems, ten
# times each, by two-way ANOVA. Both get the same number of evaluations, start included.
#
#   --full    the paper's protocol instead: PMOPSO scans every swap, then both do 50 iterations
name: noori-darvish-2011
target:
  solver: pmopso
  objective: [weighted_tardiness, weighted_completion]
  beta: 0.4
  evaluations: 30000
  reference_evaluations: 100000
instances:
  train:
    - noori-darvish-2011:10x5:1
    - noori-darvish-2011:12x6:1
    - noori-darvish-2011:14x7:1
    - noori-darvish-2011:20x8:1
    - noori-darvish-2011:30x9:1
stages: [compare]
compare:
  contenders:
    pmopso: {solver: pmopso}
    cmopso: {solver: cmopso}
  seeds: 10
seed: 1
full:
  target.evaluations: 100000000
  compare.contenders:
    pmopso: {solver: pmopso, start_share: 1, iterations: 50}
    cmopso: {solver: cmopso, iterations: 50}
