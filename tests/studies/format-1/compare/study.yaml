name: compare
repeats: 2
budget: {evaluations: 12}
problems:
  - {function: sphere, dim: 2}
  - {command: [./sim, "{n}"], variables: {n: {low: 1, high: 5, integer: true}}, on_failure: worst, deterministic: true}
variants:
  plain: {}
  islands: {population: 2, clones: 2, local_search: none, islands: {count: 2, interval: 1}}
