# yaml-language-server: $schema=../docs/schema/config.json
# What compose.yaml runs. The models are made up; put your own in their place.
mqtt:
  url: mqtt://mosquitto:1883
  username: mendwatch  # the password comes from the environment

systems:
  aircraft:
    cycle: 100ms
    modes: [healthy, stabilizer, rudder, both]
    steady_cycles: 6
    confirm_cycles: 200
    faults:
      healthy: {stabilizer: 100h, rudder: 100h}
      stabilizer: {both: 50h}
      rudder: {both: 50h}
    time_to_failure:
      healthy: {healthy: 2000h, other: 6s}
      stabilizer: {stabilizer: 40h, other: 6s}
      rudder: {rudder: 16h, other: 6s}
      both: {both: 5h, other: 4s}
    detector: {false_alarm_every: 2min, false_alarm_lasts: 1s, detection_takes: 900ms}

fleets:
  pumps:
    transitions:
      stored: {working: 0.10/d, maintenance: 0.001/d}
      working: {stored: 0.02/d, maintenance: 0.01/d}
      maintenance: {stored: 0.15/d, working: 0.35/d}
    checks: {from: [stored, working], to: maintenance, max_rate: 0.2/d}
    target:
      shares: {stored: 0.22, working: 0.70}

redundant:
  supply:
    components:
      a: {failure_rate: 2/h, repair_within: 10min}
      b: {failure_rate: 2/h, repair_within: 10min}
    works: {any: [a, b]}
