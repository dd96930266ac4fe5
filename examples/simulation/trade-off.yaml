# The amplifier's power against its gain. It needs ngspice.
name: amplifier-trade-off
budget: {evaluations: 200}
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
      limits: {gain: {low: 10}, droop: {high: 3}, headroom: {low: 2}}
    start: {transistor: general, top: 47e3, bottom: 5.6e3, collector: 1500, emitter: 100}
    objectives: {power: min, gain: max}
    prefer: [[power, gain, 3]]                      # Power matters three times as much.
    deterministic: true
    evaluation_timeout: 30
