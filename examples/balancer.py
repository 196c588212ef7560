"""Sets mendwatch's MTTF for the plant in balancer.yaml beside that of a full simulation.

The simulation has the plant, its random fault, an interacting multiple model (IMM) filter bank
and the switched controllers. mendwatch sees only the plant file and the bank's decisions.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from mendwatch.simulator import load_plant, sampled_plant

PLANT = Path(__file__).with_suffix(".yaml")
FAULT_SECONDS = 120  # the mean time until the motor weakens
SWITCHING = np.array([[0.999, 0.001], [0.001, 0.999]])  # what the filter bank assumes, a cycle


class FilterBank:
    """A Kalman filter for each mode. Arrays run over lives, then modes, then states."""

    def __init__(self, a, b, process, sensor, lives):
        self.a, self.b, self.process, self.sensor = a, b, process, sensor
        self.belief = np.tile([1.0, 0.0], (lives, 1))
        self.mean = np.zeros((lives, 2, 2, 1))
        self.covariance = np.zeros((lives, 2, 2, 2))

    def keep(self, lives):
        self.belief, self.mean = self.belief[lives], self.mean[lives]
        self.covariance = self.covariance[lives]

    def decide(self, torque, measured):
        """The likeliest mode, given the last cycle's torque and the state as now measured."""
        prior = self.belief @ SWITCHING
        mixing = (self.belief[:, None] * SWITCHING.T) / prior[..., None]  # to, from

        def mixed(values):
            return (mixing @ values.reshape(len(values), 2, -1)).reshape(values.shape)

        mean = mixed(self.mean)
        covariance = mixed(self.covariance + self.mean * self.mean.mT) - mean * mean.mT
        mean = self.a @ mean + self.b * torque[:, None]
        covariance = self.a @ covariance @ self.a.mT + self.process
        surprise, spread = measured[:, None] - mean, covariance + self.sensor
        determinant = spread[..., 0, 0] * spread[..., 1, 1] - spread[..., 0, 1] * spread[..., 1, 0]
        inverse = spread[..., ::-1, ::-1].mT * [[1, -1], [-1, 1]] / determinant[..., None, None]
        gain = covariance @ inverse
        self.mean, self.covariance = mean + gain @ surprise, covariance - gain @ covariance
        distance = (surprise * (inverse @ surprise)).sum(axis=(2, 3))
        belief = prior * np.exp((distance.min(1, keepdims=True) - distance) / 2) / determinant**0.5
        self.belief = belief / belief.sum(axis=1, keepdims=True)
        return self.belief.argmax(axis=1)


def simulate(model, lives, random):
    """Each life's decisions until it fails, and the cycle in which its motor weakens."""
    a, b, process = map(np.array, zip(*(sampled_plant(model, mode) for mode in model.modes)))
    gains = np.array([mode.controller.d for mode in model.modes.values()])
    sensor = np.array(model.modes["healthy"].plant.sensor_noise)[:, None]
    shake = np.linalg.cholesky(process)
    bank = FilterBank(a, b, process, np.diagflat(sensor**2), lives)
    fault = random.geometric(model.cycle / FAULT_SECONDS, lives)
    alive, ends, decisions = np.arange(lives), np.zeros(lives, int), []
    state, torque = np.zeros((lives, 2, 1)), np.zeros((lives, 1, 1))
    while alive.size:
        true = (fault[alive] <= len(decisions)).astype(int)
        measured = state + sensor * random.standard_normal(state.shape)
        engaged = bank.decide(torque, measured)
        torque = np.clip(gains[engaged] @ measured, *model.actuator_limits[0])
        gust = shake[true] @ random.standard_normal(state.shape)
        state = a[true] @ state + b[true] @ torque + gust
        decisions.append(np.zeros(lives, np.int8))
        decisions[-1][alive], ends[alive] = engaged, len(decisions)
        low, high = model.safe[0].within
        if not (safe := (low <= state[:, 0, 0]) & (state[:, 0, 0] <= high)).all():
            alive, state, torque = alive[safe], state[safe], torque[safe]
            bank.keep(safe)
    return [life[:end] for life, end in zip(np.array(decisions).T, ends)], fault


def history(lives, faults):
    """The lives as one test rig's messages, with a gap where the rig is rebuilt."""
    messages, cycle = [], 0
    for life, fault in zip(lives, faults):
        for true, part in ("healthy", life[:fault]), ("weak", life[fault:]):
            for start in range(0, len(part), 10_000):
                modes = part[start : start + 10_000].tolist()
                messages.append({"asset": "rig", "cycle": cycle, "true_mode": true, "modes": modes})
                cycle += len(modes)
        cycle += 1000
    while messages[-1]["true_mode"] != "healthy":  # the live MTTF starts from the present mode
        messages.pop()
    return "".join(json.dumps(message) + "\n" for message in messages)


def mendwatch(*arguments):
    command = [sys.executable, "-m", "mendwatch", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def predict(model, table, messages):
    """The rig's entry in what `replay` reports."""
    system = {
        "cycle": f"{model.cycle}s",
        "modes": list(model.modes),
        "faults": {"healthy": {"weak": f"{FAULT_SECONDS}s"}},
        "time_to_failure": {
            true: {engaged: f"{entry['seconds']}s" for engaged, entry in row.items()}
            for true, row in table.items()
        },
    }
    with tempfile.TemporaryDirectory() as folder:
        config, decisions = Path(folder, "config.yaml"), Path(folder, "decisions.jsonl")
        config.write_text(json.dumps({"systems": {"balancer": system}}))
        decisions.write_text(messages)
        return mendwatch("replay", config, decisions)["systems"]["balancer"]["assets"]["rig"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lives", type=int, default=1000, help="lives in the full simulation")
    parser.add_argument("--runs", type=int, default=500, help="runs for each pair of modes")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    model = load_plant(PLANT)

    report = mendwatch("characterize", PLANT, "--runs", options.runs, "--seed", options.seed)
    for true, row in report["time_to_failure"].items():
        for engaged, entry in row.items():
            bound = "at least " if entry["lower_bound"] else ""
            print(f"Time to failure, {true} with {engaged} engaged: {bound}{entry['seconds']:.1f}s")

    lives, faults = simulate(model, options.lives, np.random.default_rng([options.seed, 1000]))
    rig = predict(model, report["time_to_failure"], history(lives, faults))
    seconds = np.array([len(life) for life in lives]) * model.cycle
    margin = 1.645 * seconds.std(ddof=1) / len(seconds) ** 0.5
    print(f"Decisions replayed: {rig['cycles']:,}")
    print(f"Predicted MTTF: {rig['mttf_seconds']:.1f}s")
    print(f"Simulated MTTF: {seconds.mean():.1f}s, give or take {margin:.1f}s (90%)")
    print(f"Ratio: {rig['mttf_seconds'] / seconds.mean():.2f}")

    for true, engaged in np.ndindex(2, 2):
        cycles = failures = 0
        for life, fault in zip(lives, faults):
            in_pair = (life == engaged) & ((np.arange(len(life)) >= fault) == true)
            cycles, failures = cycles + in_pair.sum(), failures + in_pair[-1]
        pair = "{} with {} engaged".format(*np.array(list(model.modes))[[true, engaged]])
        print(f"Simulated, {pair}: {failures} failures in {cycles * model.cycle:,.0f}s")
    window = np.ones(round(3 / model.cycle))
    missed = [life[fault:] == 0 for life, fault in zip(lives, faults) if fault < len(life)]
    shaken = [np.convolve(each, window)[: len(each)] > 0 for each in missed]
    failures, cycles = sum(each[-1] for each in shaken), sum(each.sum() for each in shaken)
    print(f"Within 3s of a missed detection: {failures} failures in {cycles * model.cycle:,.0f}s")


if __name__ == "__main__":
    main()
