# The L18 calibration of jafari-2012, section 5: crossover type, population and local searches of
# DEM, by the S/N ratio of fuzzy makespans.
#
# With the paper's 2 to 4 parallel machines at every stage, all settings reach the longest job's
# load at once and tie, so these instances have 1 or 2. --full uses the paper's.
name: jafari-2012
target: {solver: dem, objective: makespan, evaluations: 5000}
instances:
  train:
    - jafari-2012:5x5:1-3:min_copies=1,max_copies=2
    - jafari-2012:7x7:1-3:min_copies=1,max_copies=2
    - jafari-2012:10x10:1-3:min_copies=1,max_copies=2
    - jafari-2012:15x15:1-3:min_copies=1,max_copies=2
  test:
    - jafari-2012:7x7:4-6:min_copies=1,max_copies=2
    - jafari-2012:10x10:4-6:min_copies=1,max_copies=2
parameters:
  crossover: {}
  population: {}
  local_searches: {}
stages: [taguchi, confirm]
taguchi: {statistic: sn}
budget: {runs: 1080}  # 18 rows on 12 instances with 5 seeds
confirm: {finalists: 1}
seed: 1
full:
  target.evaluations: 100000
  instances.train:
    ["jafari-2012:4x4:1-5", "jafari-2012:5x5:1-5", "jafari-2012:7x7:1-5", "jafari-2012:10x10:1-5",
     "jafari-2012:15x15:1-5"]
  instances.test: ["jafari-2012:7x7:6-8", "jafari-2012:10x10:6-8"]
  budget.runs: 2250
