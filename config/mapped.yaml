# Senders that keep their own topics and payloads, such as
#   plant/3/pump-7/diag   {"status": {"code": "E12"}, "ts": 1766310000123}
systems:
  pump:
    cycle: 1s
    modes: [healthy, worn, blocked]
    steady_cycles: 2
    confirm_cycles: 120
    faults:
      healthy: {worn: 2000h, blocked: 8000h}
    time_to_failure:
      healthy: {healthy: never, other: 90s}
      worn: {worn: 400h, other: 60s}
      blocked: {blocked: 12h, other: 30s}
    source:
      topic: plant/+/{asset}/diag
      fields: {mode: status.code, time: ts}
      values: {OK: healthy, E12: worn, E40: blocked}
