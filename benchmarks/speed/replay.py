"""`replay` of a long CSV file, against a bare pass of `csv.reader`."""

import json
import sys
import tempfile
import time

import numpy as np
import psutil

from benchmarks.speed.traffic import AIRCRAFT, decisions

ROWS, ASSETS = 10_000_000, 100
_READER = "import csv, sys\nfor row in csv.reader(open(sys.argv[1], newline='')): pass"
_START = np.datetime64("2026-01-01T00:00:00.000")


def write_history(path, rows, assets=ASSETS):
    """Stamped decisions at 10 Hz, with the assets taking turns."""
    cycles = rows // assets
    modes = np.transpose([decisions(cycles, asset) for asset in range(assets)])
    names = ["healthy", "stabilizer", "rudder"]
    with path.open("w") as file:
        file.write("time,asset,mode\n")
        for stamp, row in zip((_START + 100 * np.arange(cycles)).astype(str), modes):
            file.writelines(f"{stamp}Z,a{n},{names[mode]}\n" for n, mode in enumerate(row.tolist()))


def run(*arguments):
    """The output of a Python process, its CPU-seconds, and its most megabytes."""
    with tempfile.TemporaryFile() as output:
        process, most = psutil.Popen([sys.executable, *arguments], stdout=output), 0
        while process.status() != psutil.STATUS_ZOMBIE:
            most = max(most, process.memory_info().rss)
            time.sleep(0.02)
        seconds = sum(process.cpu_times()[:2])
        assert process.wait() == 0
        output.seek(0)
        return output.read(), seconds, most / 1e6


def replay(folder, rows):
    (config := folder / "aircraft.yaml").write_text(AIRCRAFT)
    output, *cost = run("-m", "mendwatch", "replay", config, folder / "history.csv", "--json")
    assert json.loads(output)["messages"]["accepted"] == rows
    return cost


def measure(folder):
    costs = {}
    for rows in ROWS // 10, ROWS:
        write_history(folder / "history.csv", rows)
        costs[rows] = min(replay(folder, rows) for _ in range(3))
    bare = min(run("-c", _READER, folder / "history.csv")[1] for _ in range(3))
    (short, less), (own, memory) = costs.values()
    yield f"Replay of {ROWS:,} rows", f"{own:.1f} s", f"{bare:.1f} s", f"{own / bare:.1f}", "3"
    yield (
        "Ten times the history",
        f"{own:.1f} s, {memory:.0f} MB",
        f"{short:.1f} s, {less:.0f} MB",
        f"{own / short:.1f}, {memory / less:.1f}",
        "10",
    )
