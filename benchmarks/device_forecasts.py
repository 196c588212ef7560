"""How well each device's failures over the next 90 days are forecast.

Usage: python benchmarks/device_forecasts.py FILE [DATE...]   (columns time, device, state)
"""

import csv
import gzip
import sys
from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from mendwatch.estimator.devices import FailureRecord, forecast

HORIZON = 90 * 86400.0
CUTS = "2014-04-01", "2014-10-01"
FAILURES = {"ON to BROKEN": {"BROKEN"}, "ON to any outage": {"BROKEN", "OFF", "REHAB"}}


class Score(NamedTuple):
    coverage: float
    ratio: float  # of Poisson deviances, to that from MTBF in time up
    calendar_ratio: float  # ... and from MTBF in calendar time
    width: float  # of the intervals, over that of Poisson's in the normal approximation


def seconds(text):
    text = text if "T" in text else text + "T00:00:00Z"
    return datetime.fromisoformat(text.replace("Z", "+00:00")).timestamp()


def read(path):
    """Each device's events as (time, state)."""
    devices = defaultdict(list)
    with (gzip.open if str(path).endswith(".gz") else open)(path, "rt") as file:
        for row in csv.DictReader(file):
            devices[row["device"]].append((seconds(row["time"]), row["state"]))
    return list(devices.values())


def deviance(actual, mean):
    return 2 * np.sum(xlogy(actual, actual / mean) - actual + mean)


def replay(devices, cut, failed, horizon):
    """The records at the cut, which devices are down, and their failures in the horizon."""
    records, down, actual = [], [], []
    for events in devices:
        if events[0][0] >= cut:
            continue
        record, ahead = FailureRecord(), 0
        for (start, state), (end, then) in zip(events, [*events[1:], (np.inf, None)]):
            failure = state == "ON" and then in failed
            ahead += failure and cut < end <= cut + horizon
            if start <= cut:
                record.add(start, min(end, cut), state == "ON", failure and end <= cut, horizon)
                last = state
        records.append(record)
        down.append(last != "ON")
        actual.append(ahead)
    return records, down, np.array(actual)


def score(devices, cut, failed=("BROKEN",), horizon=HORIZON):
    """The forecast against each device's own MTBF, which counts half a failure if it has none."""
    records, down, actual = replay(devices, cut, failed, horizon)
    up, off, failures = np.array([(r.up_seconds, r.down_seconds, r.failures) for r in records]).T
    result = forecast(records, down, cut, horizon, failures.sum() / up.sum())
    own = np.maximum(failures, 0.5) * horizon
    misfit = deviance(actual, result.expected)
    return Score(
        np.mean((result.low <= actual) & (actual <= result.high)),
        misfit / deviance(actual, own / np.where(up > 0, up, up + off)),
        misfit / deviance(actual, own / (up + off)),
        np.mean(result.high - result.low) / np.mean(3.29 * np.sqrt(result.expected)),
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    fleet = read(sys.argv[1])
    for name, states in FAILURES.items():
        for date in sys.argv[2:] or CUTS:
            found = score(fleet, seconds(date), states)
            print(
                f"{name:17} {date}  coverage {found.coverage:.1%}  deviance ratio {found.ratio:.3f}"
                f" ({found.calendar_ratio:.3f} to MTBF in calendar time)"
            )
