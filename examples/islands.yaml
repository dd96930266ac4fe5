# One population, independent islands and a ring, at the same number of evaluations.
name: islands
repeats: 10
budget: {evaluations: 20000}
problems:
  - {function: rastrigin, dim: 10, rotated: true}
settings: {preset: paper-2021}
islands: {count: 4, topology: ring, every: 250, migrants: 1}
variants:
  one-population: {islands: null}
  independent: {islands: {migrants: 0}}
  ring: {}
