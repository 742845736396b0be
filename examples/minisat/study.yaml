# Debian's minisat, tuned for PAR10: a run that reaches the limit costs ten times the limit.
name: minisat
target:
  command: "minisat -rnd-seed={seed} -cpu-lim={time_limit} {params} {instance} {outdir}/model.txt"
  option_format: "-{name}={value}"
  flag_format: ["-{name}", "-no-{name}"]
  ok_codes: [10, 20]
  cost: cpu_seconds
  cost_pattern: 'conflicts +: (?P<conflicts>\d+)'
  time_limit: 2
  timeout_penalty: 10
  memory_limit_gb: 1
instances: {train: [train], test: [test]}
parameters:
  var-decay: {type: float, range: [0.6, 0.999], default: 0.95}
  rfirst: {type: int, range: [10, 5000], log: true, default: 100}
  rinc: {type: float, range: [1.1, 4], default: 2}
  rnd-freq: {type: float, range: [0, 0.2], default: 0}
  phase-saving: {choices: [0, 1, 2], default: 2}
  luby: {choices: [true, false], default: true}
  pre: {choices: [true, false], default: true}
stages: [search, confirm]
budget: {runs: 600}
