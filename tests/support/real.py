"""Configurations for the real data: the SKAB pump rig, and the Washington Metro's escalators."""

RIG = """
systems:
  rig:
    cycle: 1s
    modes: [healthy, faulty]
    confirm_cycles: 200
    faults: {healthy: {faulty: 100h}}
    time_to_failure: {healthy: {healthy: never, other: 120s}, faulty: {faulty: 100h, other: 120s}}
"""

ESCALATORS = """
fleets:
  escalators:
    transitions:
      ON: {BROKEN: 0.11/d, OFF: 0.03/d, REHAB: 0.0002/d}
      BROKEN: {ON: 3.8/d}
      INSPECTION: {ON: 6/d}
      OFF: {ON: 3/d}
      REHAB: {ON: 0.01/d}
    checks: {from: ON, to: INSPECTION}
    failed: [BROKEN]
    target: {check_every: {ON: 23d}}
    schedule_horizon: 2d
"""
