target:
  command: >-
    python3 -S tabu.py {instance} --seed {seed} --evaluations 400
    --tenure {tenure} --candidates {candidates}
  trace_pattern: 'evaluation (?P<step>\d+) best (?P<cost>\d+)'
  score: rpd
instances: {train: [train], test: [test], table: instances.csv}
parameters:
  share: {type: float, range: [0, 0.8], default: 0.6}
  candidates: {type: int, range: [2, 60], log: true, default: 3}
derived: {tenure: round(share * n)}
budget: {runs: 120}
