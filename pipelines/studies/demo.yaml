# The main job in about two minutes: tune the particle swarm for short runs on Taillard's
# instances, and prove the gain on others of his that the tuner never saw.
name: demo
target: {solver: pso, objective: makespan, evaluations: 4000}
instances:
  train: ["taillard:7x7:1-5", "taillard:10x10:1-5"]
  test: ["taillard:7x7:6-10", "taillard:10x10:6-10"]
stages: [taguchi, search, confirm]
budget: {runs: 1200}
confirm: {seeds: 5}
seed: 1
