# Finds the `tuned` preset of dem, and sets it beside the paper's on unseen instances.
name: tuned-dem
target:
  solver: dem
  evaluations: 10000
instances:
  train:
    - balanced:7x7:11-14:imbalance=0.15
    - balanced:8x8:11-14:imbalance=0.1
    - balanced:10x10:11-14:imbalance=0.1
  test:
    - balanced:7x7:21-24:imbalance=0.15
    - balanced:8x8:21-24:imbalance=0.1
    - balanced:10x10:21-24:imbalance=0.1
# Under the paper's non-delay decoder a small change reshuffles the whole schedule, which leaves a
# search nothing to follow. So the decoder may delay operations, and particles take the order in
# which it placed them. With a smaller delta than these, random orders are about as good.
parameters:
  decoder: pfgt
  delta: {range: [0.45, 1], default: 0.45}
  orders: as-decoded
  population: {}
  local_searches: {}
  crossover: {}
stages: [search, confirm]
budget: {runs: 600}
confirm: {finalists: 1, seeds: 3}
