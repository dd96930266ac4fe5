# Another solver on the same problems, budget and seeds, as someone else might run it. hinosf merge adds it.
name: colleague
repeats: 10
budget: {evaluations_per_dim: 200, target_error: 1e-8}
problems:
  - {suite: bbob, dim: 5}
settings: {solver: random}
