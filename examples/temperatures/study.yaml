# The LED driver that draws the least power, with 10 to 11 mA from -40 to 85 degrees. It needs ngspice.
name: led
budget: {evaluations: 450}
problems:
  - name: led
    command: [ngspice, --batch, led.cir]
    templates: [led.cir]
    variables:
      top: {low: 1e3, high: 100e3, log: true}       # Ohms.
      bottom: {low: 100, high: 100e3, log: true}
      bypass: {low: 100, high: 100e3, log: true}
      emitter: {low: 10, high: 1e3, log: true}
    cases: {temperature: [-40, 27, 85]}
    over_cases: worst
    output:
      patterns:
        power: '^power = (\S+)'                     # Milliwatts.
        current: '^current = (\S+)'                 # Milliamperes through the LED.
        headroom: '^headroom = (\S+)'               # Volts across the transistor.
      value: power
    limits: {current: {low: 10, high: 11}, headroom: {low: 1}}
    start: {top: 4.7e3, bottom: 2.2e3, bypass: 10e3, emitter: 330}
    deterministic: true
