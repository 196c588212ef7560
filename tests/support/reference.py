"""Slow, obvious versions of the mathematics. They share no code with the package."""

import random


def run_test(values, cycles):
    """The steady-state test, one value at a time."""
    mode, last, run = 0, 0, 0
    for value in values:
        run = run + 1 if value == last else 1
        last = value
        if run > cycles:
            mode = value
        yield mode


def detector_decisions(h, steady_cycles, count, seed, mode=0):
    """Decisions whose steady mode moves by the matrix `h`."""
    draw, decisions, clock = random.Random(seed), [], 0
    for _ in range(count):
        decisions.append(mode)
        clock += 1
        if clock > steady_cycles:
            moved = draw.choices(range(len(h)), h[mode])[0]
            mode, clock = moved, clock * (moved == mode)
    return decisions
