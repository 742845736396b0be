name: evolve
target: {command: "./evolve {instance} --seed {seed} {params}", time_limit: 30}
instances:
  train: [5, 8, 12]
  test: [6, 10]
parameters:
  children: {type: int, range: [1, 60], log: true, default: 10}
  step: {type: float, range: [0.01, 5], log: true, default: 0.1}
  shrink: {type: float, range: [0.8, 1], default: 1}
stages: [search, confirm]
budget: {runs: 200}
