# What `mendwatch demo` runs. The detector and the fleet are made up.
mqtt: {url: embedded, listen: '127.0.0.1:0'}
http: {listen: '127.0.0.1:0'}
clock: messages
systems:
  aircraft:
    cycle: 100ms
    modes: [healthy, stabilizer, rudder, both]
    steady_cycles: 6
    confirm_cycles: 100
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
