name: tune
repeats: 3
budget: {evaluations: 100}
problems:
  - {function: sphere, dim: 2}
settings: {preset: paper-2021, clones: 10, mutation_radius: 0.0001}
tune:
  trials: 6
  parallel: 2
  finalists: 1
  validation: 7
  space:
    mutation_radius: {low: 0.0001, high: 0.5, log: true}
    selection: [saaty-2021, rank]
