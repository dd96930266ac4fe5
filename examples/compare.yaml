# The paper's two versions, today's default and two other solvers, on the same seeds and budget.
name: presets-and-rivals
repeats: 10
budget: {evaluations_per_dim: 1000, target_error: 1e-8}
problems:
  - {function: [rastrigin, rosenbrock], dim: 5}
variants:
  default: {}
  paper-2021: {preset: paper-2021}
  paper-2016: {preset: paper-2016}
baselines: [scipy-de, random]
