"""Fleets with known laws of failure, which share no code with the forecast."""

import numpy as np

DAY = 86400.0
START = 1.7e9


def simulate(
    seed, devices=300, rate=8.0, horizons=5, shape=3.0, drift=0.0, burst=0.0, repair=0.003,
    horizon=90 * DAY,
):  # fmt: skip
    """Each device's events, and the time to cut them. Times in the arguments are in horizons.

    Rates are gamma among devices. With `drift`, a device draws a new factor about every other
    horizon. `burst` is the chance that a failure soon recurs.
    """
    rng = np.random.default_rng(seed)
    fleet = []
    for _ in range(devices):
        own = rate * (rng.gamma(shape) / shape if shape else 1)
        time, change, events = 0.0, 0.0, [(0.0, "ON")]
        while time < horizons + 1:
            if time >= change:
                factor = np.exp(drift * rng.normal() - drift**2 / 2)
                change = time + rng.exponential(2)
            time += rng.exponential(1 / (own * factor))
            if time >= change:
                time = change
                continue
            while True:
                events.append((time, "BROKEN"))
                time += rng.exponential(repair)
                events.append((time, "ON"))
                if rng.random() >= burst:
                    break
                time += rng.exponential(0.005)
        fleet.append([(START + at * horizon, state) for at, state in events])
    return fleet, START + horizons * horizon
