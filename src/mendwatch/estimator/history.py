"""An asset's raw decisions as run lengths, so that they can be read again under other rules.

A history is a flat sequence of numbers, two for each run: mode x 256 + label, and the count.
"""

from collections.abc import MutableSequence, Sequence

from mendwatch.estimator.modes import ModeRules, ModeTracker

GAP, MARK = 255, 254  # stand in the place of a mode


def record(history: MutableSequence[float], mode: int, label: int, count: int) -> None:
    code = mode * 256 + label
    if history and history[-2] == code:
        history[-1] += count
    else:
        history.extend((code, count))


def replay_history(history: Sequence[float], rules: ModeRules) -> ModeTracker:
    tracker = ModeTracker()
    for code, count in zip(map(int, history[::2]), map(int, history[1::2])):
        mode, label = divmod(code, 256)
        if mode == GAP:
            tracker.skip(count)
        elif mode == MARK:
            tracker.mark(label)
        else:
            tracker.observe(rules, mode, count, label)
    return tracker
