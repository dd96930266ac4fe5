# Tunes MiniSat for time. First: apt install minisat; python formulas.py
name: minisat
algorithm:
  command:
    - minisat
    - -verb=0
    - -rnd-seed={seed}
    - -rnd-freq={random_decisions}
    - -var-decay={variable_decay}
    - -cla-decay={clause_decay}
    - -phase-saving={phase_saving}
    - -ccmin-mode={minimisation}
    - -rfirst={first_restart}
    - -rinc={restart_growth}
    - "{restarts}"
    - "{preprocessing}"
    - "{elimination}"
    - "{instance}"
  measure: seconds
  cutoff: 3
  exit_codes: [10, 20]  # Satisfiable, and not.
instances: [train/*.cnf]
holdout: [test/*.cnf]
settings:  # MiniSat's own defaults.
  random_decisions: 0
  variable_decay: 0.95
  clause_decay: 0.999
  phase_saving: 2
  minimisation: 2
  first_restart: 100
  restart_growth: 2
  restarts: -luby
  preprocessing: -pre
  elimination: -elim
tune:
  max_runs: 400
  space:  # The first five have the whole ranges that MiniSat allows.
    random_decisions: {low: 0, high: 1}
    variable_decay: {low: 0.001, high: 0.999}
    clause_decay: {low: 0.001, high: 0.999}
    phase_saving: {levels: [0, 1, 2]}
    minimisation: {levels: [0, 1, 2]}
    first_restart: {low: 1, high: 10000, integer: true, log: true}
    restart_growth: {low: 1.1, high: 4}
    restarts: [-luby, -no-luby]
    preprocessing: [-pre, -no-pre]
    elimination: {choices: [-elim, -no-elim], when: {preprocessing: -pre}}
  forbidden:  # It would restart all the time.
    - {restarts: -luby, first_restart: {low: 1, high: 3}}
