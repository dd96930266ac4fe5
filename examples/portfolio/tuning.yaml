# Tunes the default search's schedule and its three immune settings. It needs `pip install ioh`.
name: schedule
seed: 1
budget: {evaluations_per_dim: 2000}
problems:    # The functions that the default does not always solve.
  - {function: [bbob-3, bbob-4, bbob-13, bbob-16, bbob-19, bbob-20, bbob-22, bbob-23, bbob-24], dim: 10, instance: [6, 7]}
holdout:
  - {function: [bbob-3, bbob-4, bbob-13, bbob-16, bbob-19, bbob-20, bbob-22, bbob-23, bbob-24], dim: 10, instance: 10}
  - {function: [rastrigin, schwefel, griewank], dim: 15, instance: 10}
tune:
  max_runs: 900
  space:
    gamma: {low: 0, high: 1}
    crossover_probability: {low: 0, high: 1}
    compression: {low: 0.01, high: 10, log: true}
    portfolio.network: {low: 0.1, high: 10, log: true}
    portfolio.restarts: {low: 0.1, high: 10, log: true}
    portfolio.scans: {low: 0.1, high: 10, log: true}
    portfolio.first_population: {low: 1, high: 20, log: true}
