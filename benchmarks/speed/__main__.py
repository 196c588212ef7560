"""Measure speed and memory, each beside its reference, and print a table."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from benchmarks.speed import growth, intake, replay, solver

PARTS = {
    "intake": intake.throughput,
    "latency": intake.latency,
    "cluster": intake.cluster,
    "solver": solver.measure,
    "replay": replay.measure,
    "restart": growth.restart,
    "growth": growth.tenfold,
    "soak": growth.soak,
}


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | mendwatch | Reference | Ratio | Target |\n| --- | --- | --- | --- | --- |")
    for part in parts:
        with tempfile.TemporaryDirectory() as folder:
            for row in PARTS[part](Path(folder)):
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
