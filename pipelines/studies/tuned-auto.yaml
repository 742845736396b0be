# Finds the defaults of auto's beam search, on generated instances only.
name: tuned-auto
target:
  solver: auto
  evaluations: 15000
instances:
  train:
    - balanced:7x7:11-13
    - balanced:8x8:11-13
    - balanced:8x8:11-13:imbalance=0.1
    - palacios-2015:7x7:11-13:imbalance=0.1
  test:
    - balanced:7x7:21-24
    - balanced:8x8:21-24
    - balanced:8x8:21-24:imbalance=0.1
    - palacios-2015:7x7:21-24:imbalance=0.1
parameters:  # where the search starts, and what its result is set beside
  width: {default: 92}
  growth: {default: 1.4}
  cushion: {default: 0.001}
  noise: {default: 0.5}
  haste: {default: 0.0}
  keep: {default: 0.9}
  allowance: {default: 0.06}
  patience: {default: 1000}
  merging: {default: 1.0}
stages: [search, confirm]
budget: {runs: 700}
confirm: {finalists: 1, seeds: 3}
