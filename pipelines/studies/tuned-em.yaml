# Finds the `tuned` preset of em, and sets it beside the paper's on unseen instances.
name: tuned-em
target:
  solver: em
  evaluations: 10000
instances:
  train:
    - jafari-2012:5x5:11-13:min_copies=1,max_copies=1
    - jafari-2012:7x7:11-13:min_copies=1,max_copies=1
    - jafari-2012:10x10:11-13:min_copies=1,max_copies=1
  test:
    - jafari-2012:5x5:21-24:min_copies=1,max_copies=1
    - jafari-2012:7x7:21-24:min_copies=1,max_copies=1
    - jafari-2012:10x10:21-24:min_copies=1,max_copies=1
stages: [search, confirm]
budget: {runs: 600}
confirm: {finalists: 1, seeds: 3}
