# The main job in about two minutes: tune the particle swarm for short runs on Taillard's
# instances, and prove the gain on others of his that the tuner never saw.
name: demo
target: {solver: pso, objective: makespan, evaluations: 2000}
instances:
  train: ["taillard:15x15:1-5", "taillard:20x20:1-5"]
  test: ["taillard:15x15:6-10", "taillard:20x20:6-10"]
stages: [taguchi, search, confirm]
budget: {runs: 1000}
taguchi: {statistic: sn}
confirm: {seeds: 5}
seed: 1
