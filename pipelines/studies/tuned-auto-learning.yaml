# Finds the defaults of auto's clause learning, on generated instances only. A run stops at its
# proof, so the fewer evaluations it makes, the sooner it has found the optimum and proven it.
name: tuned-auto-learning
target:
  solver: auto
  evaluations: 100000
objectives: {evaluations: minimize}
instances:
  train:
    - balanced:6x6:11-16:shortest=0.25
    - balanced:9x9:11-16:skew=0.9
  test:
    - balanced:6x6:21-26:shortest=0.25
    - balanced:9x9:21-26:skew=0.9
parameters:  # where the search starts, and what its result is set beside
  decay: {default: 0.99}
  restart: {default: 500}
  clauses: {range: [500, 6000], default: 3000}  # more would make each evaluation slower
stages: [search, confirm]
budget: {runs: 400}
confirm: {finalists: 1, seeds: 3}
