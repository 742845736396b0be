target: {python: annealing.py:solve, steps: 400, score: rpd}
instances: {train: [train], test: [test], table: instances.csv}
parameters:
  temperature: {type: float, range: [0.5, 200], log: true, default: 100}
  cooling: {type: float, range: [0.001, 1], log: true, default: 0.5}
  move: {choices: [swap, insert], default: swap}
stages: [taguchi, search, confirm]
budget: {runs: 540}
