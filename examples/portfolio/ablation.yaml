# Leaves out one strategy of the default search at a time. It needs `pip install ioh`.
name: ablation
seed: 1
repeats: 1
budget: {evaluations_per_dim: 2000}
problems:
  - {suite: bbob, dim: 10, instance: [6, 7, 8, 9]}    # The scoreboard has instances 1 to 3.
variants:
  default: {}
  no-network: {portfolio.network: 0}
  no-polishing: {portfolio.polishing: 0}
  no-restarts: {portfolio.restarts: 0}
  no-cma-es: {portfolio.cma_es: 0}
  no-trend: {trend: false}
  no-scans: {portfolio.scans: 0}
  no-lshade: {portfolio.lshade: 0}
