# The amplifier, optimised from the points of sweep.yaml. Run both from this folder.
name: amplifier-after-sweep
budget: {evaluations: 150}
problems:
  - name: amplifier
    command: [ngspice, --batch, --output=amplifier.log, amplifier.cir]
    templates: [amplifier.cir]
    variables:
      transistor: {choices: [general, high_gain, fast]}
      top: {low: 10e3, high: 1e6, log: true}        # Ohms.
      bottom: {low: 2e3, high: 200e3, log: true}
      collector: {low: 500, high: 50e3, log: true}
      emitter: {levels: [47, 68, 100, 150, 220, 330, 470, 680, 1000]}
    output:
      file: amplifier.log
      patterns:
        power: '^power = (\S+)'                     # Milliwatts.
        gain: '^gain += +(\S+)'                     # Decibels, at 10 kHz.
        droop: '^droop = (\S+)'                     # Decibels lost at 1 MHz.
        headroom: '^headroom = (\S+)'               # Volts across the transistor.
      value: power
      limits: {gain: {low: 20}, droop: {high: 3}, headroom: {low: 2}}
    deterministic: true
    evaluation_timeout: 30
    known: results/amplifier-sweep/evaluations.csv
