# Tunes the particle swarm of Palacios, González-Rodríguez, Vela and Puente (2015), on fuzzy open
# shops of that paper's kind. The defaults are the paper's values. Its authors calibrated them for
# long runs and other objectives, and here the task is a low mean completion time in short runs.
name: demo
target: {solver: pso, objective: mean_completion, evaluations: 2000}
instances:
  train: ["palacios-2015:8x8:1-10"]
  test: ["palacios-2015:8x8:11-20"]
parameters:
  swarm_size: {levels: [10, 20, 40, 80]}
  inertia_start: {}
  inertia_end: {}
  p1: {}
  p2: {}
  delta: {}
stages: [taguchi, search, confirm]
budget: {runs: 1000}
seed: 1
