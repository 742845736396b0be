name: annealer
target: {python: anneal.py:solve}
instances:
  train: [30-cities-1, 30-cities-2, 40-cities-1, 40-cities-2, 50-cities-1, 50-cities-2]
  test: [30-cities-3, 30-cities-4, 40-cities-3, 40-cities-4, 50-cities-3, 50-cities-4]
parameters:
  reach: {type: int, range: [2, 50], log: true, default: 10}
  accept: {choices: [greedy, metropolis], default: greedy}
  t0: {type: float, range: [0.001, 10], log: true, when: "accept != 'greedy'"}
  cooling: {type: float, range: [0.5, 8], when: "accept != 'greedy'"}
stages: [taguchi, search, confirm, ablation]
budget: {runs: 400}
