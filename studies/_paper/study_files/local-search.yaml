name: paper-local-search
description: Local searches for real variables.
repeats: 30
budget: {evaluations: 100000, target_error: 0.1}
problems:
  - {name: tight, function: [rastrigin, ackley, rosenbrock], dim: [2, 10, 25]}
  - {name: loose, function: [rastrigin, ackley, rosenbrock], dim: [2, 10, 25], budget: {target_error: 1}}
settings: {preset: paper-2021}
compare:
  local_search: [none, golden-section, fibonacci, quasi-newton]
