# The smoothest ride over a hump and a dip, within 45 mm of suspension travel.
name: suspension
budget: {evaluations: 200}
problems:
  - command: [python3, quarter_car.py, --leaves, "{leaves}", --bump, "{bump}", --rebound, "{rebound}"]
    variables:
      leaves: {low: 3, high: 10, integer: true}
      bump: [200, 5000]
      rebound: [200, 5000]
    files: [quarter_car.py, road.csv]
    deterministic: true
    evaluation_timeout: 30
    on_failure: worst
