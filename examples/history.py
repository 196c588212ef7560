"""Print a made-up history of 40 pumps, for the tutorial: the last 90 days, as CSV."""

import random
from datetime import UTC, datetime, timedelta

# From each state, the mean number of days before a move to each other.
MOVES = {
    "running": {"inspection": 30, "broken": 90},
    "inspection": {"running": 1},
    "broken": {"running": 3},
}


def main():
    draw, now, rows = random.Random(1), datetime.now(UTC), []
    for number in range(1, 41):
        time, state = now - timedelta(days=90), "running"
        while time < now:
            rows.append(f"{time:%Y-%m-%dT%H:%M:%SZ},pump-{number:02},{state}")
            days, state = min((draw.expovariate(1 / mean), to) for to, mean in MOVES[state].items())
            time += timedelta(days=days)
    print("time,device,state", *sorted(rows), sep="\n")


if __name__ == "__main__":
    main()
