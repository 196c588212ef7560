"""A system's section, from a detector's decisions."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from statistics import median
from typing import Any, NamedTuple

from mendwatch.cli.history import Layout
from mendwatch.cli.init_text import Spellings, each_row, listed, named, noted, quoted
from mendwatch.config.system import MAX_MODES
from mendwatch.config.units import format_duration
from mendwatch.engine.events import Rejected
from mendwatch.engine.values import read_cycle

_HEALTHY = r"health|normal|nominal|good|(ok|none|0)$"
_CONFIRM_CYCLES, _HOLD_CYCLES = 100, 3  # the defaults of the configuration


class _Message(NamedTuple):
    time: float | None
    number: int | None
    modes: list[str]
    truth: str | None


class _Span(NamedTuple):
    mode: str
    truth: str | None
    cycles: float


def from_decisions(history: Layout) -> list[str]:
    runs, seen = _read(history)
    cycle, cycle_note, holds = _pace(runs)
    spans = [list(_spans(run, cycle, holds)) for run in runs]
    modes, modes_note = _modes(seen, spans)
    healthy = next(iter(modes))
    labelled = [[span for span in run if span.truth] for run in spans]
    known = any(labelled)
    spans = labelled if known else [list(_confirmed(run, healthy)) for run in spans]
    lines = [noted(f"cycle: {format_duration(cycle, 4)}", cycle_note)]
    if holds:
        lines.append(noted("hold: forever", "the sender seems to report only changes"))
    lines.append(noted(f"modes: {listed(modes.values())}", modes_note))
    if not known:
        lines.append(
            f"# With no true_mode, a decision that lasts {_CONFIRM_CYCLES} cycles counts as true."
        )
    lines += _faults(spans, modes, cycle) + _detector(spans, healthy, cycle, known)
    lines += [
        "# steady_cycles: 0                  # `mendwatch tune` finds the best for this history",
        "# Decisions do not tell when an asset fails: see `mendwatch characterize`. For each true",
        "# mode, give the mean life under the right mode, and how long a wrong one can be borne.",
        "time_to_failure:",
    ]
    deadline = format_duration(cycle * _CONFIRM_CYCLES / 2)
    for mode, name in modes.items():
        life = "never" if mode == healthy else format_duration(max(3.6e5, 1e4 * cycle))
        times = {other: deadline for other in modes.values() if "other" in modes.values()}
        times |= {"other": deadline, name: life}
        row = ", ".join(f"{quoted(key)}: {times[key]}" for key in dict.fromkeys([name, *times]))
        lines.append(noted(f"  {quoted(name)}: {{{row}}}", "GUESS"))
    return lines


def _read(history: Layout) -> tuple[list[list[_Message]], list[str]]:
    """The messages of each asset and run in order, and the modes among them."""
    spellings = Spellings("mode", MAX_MODES)

    def name(value: Any) -> str:
        text = str(value).strip()
        if number := re.fullmatch(r"(\d{1,15})(\.0*)?", text):
            text = str(int(number[1]))
        return spellings.add(
            None if value is None else {"false": 0, "true": 1}.get(text.lower(), text)
        )

    runs: dict[str, list[_Message]] = defaultdict(list)
    truths: dict[str, str] = {}

    def take(row: dict[str, Any]) -> None:
        key = repr((row.get("asset"), row.get("run")))
        if row.get("true_mode") is not None:
            truths[key] = name(row["true_mode"])
            if row.get("mode") is None and "modes" not in row:
                return
        batch = row.get("modes", [None]) if row.get("mode") is None else [row["mode"]]
        if not isinstance(batch, list) or not batch:
            raise Rejected("field", "modes must be a list of at least one mode")
        number = None if row.get("cycle") is None else read_cycle(row["cycle"])
        modes = list(map(name, batch))
        runs[key].append(_Message(row.get("time"), number, modes, truths.get(key)))

    each_row(history, take)
    return list(runs.values()), spellings.names


def _pace(runs: list[list[_Message]]) -> tuple[float, str, bool]:
    """The cycle in seconds, its source, and whether a decision stands until the next."""
    steps, strides, changes = [], [], []
    for first, second in (pair for run in runs for pair in pairwise(run)):
        cycles = len(first.modes)
        if first.number is not None and second.number is not None:
            if (cycles := second.number - first.number) <= 0:
                continue
            strides.append(cycles / len(first.modes))
        if first.time is not None and second.time is not None and second.time > first.time:
            steps.append((second.time - first.time) / cycles)
            changes.append(first.modes[-1] != second.modes[0])
    skips = bool(strides) and median(strides) > 1
    if not steps:
        return 1.0, "GUESS: the time between decisions does not show", skips
    step = median(steps)
    regular = sum(step / 1.5 < each < step * 1.5 for each in steps) / len(steps)
    if not strides and (regular < 0.5 or (all(changes) and max(steps) > 1.5 * min(steps))):
        return min(1.0, *steps), "GUESS: the rows come at no steady pace", True
    return step, "the median time between decisions", skips


def _spans(run: list[_Message], cycle: float, holds: bool) -> Iterator[_Span]:
    for message, after in pairwise([*run, run[-1]]):
        gap = 0.0
        if message.number is not None and after.number is not None:
            gap = after.number - message.number
        elif message.time is not None and after.time is not None:
            gap = (after.time - message.time) / cycle
        last = max(1.0, gap - len(message.modes) + 1)
        for mode, same in groupby(message.modes[:-1]):
            yield _Span(mode, message.truth, sum(1 for _ in same))
        yield _Span(message.modes[-1], message.truth, last if holds or last <= _HOLD_CYCLES else 1)


def _confirmed(spans: list[_Span], truth: str) -> Iterator[_Span]:
    for mode, same in groupby(spans, lambda span: span.mode):
        cycles = sum(span.cycles for span in same)
        truth = mode if cycles >= _CONFIRM_CYCLES else truth
        yield _Span(mode, truth, cycles)


def _modes(seen: list[str], spans: list[list[_Span]]) -> tuple[dict[str, str], str]:
    """The name of each mode as the file has it, the healthy one first."""
    indexes = list(map(str, range(max(2, len(seen)))))
    if set(seen) <= set(indexes):
        faults = ["faulty"] if len(indexes) == 2 else [f"fault_{index}" for index in indexes[1:]]
        return dict(zip(indexes, ["healthy", *faults])), "by index; rename them, keep the order"
    cycles = dict.fromkeys(seen, 0.0)
    for span in (span for run in spans for span in run):
        cycles[span.truth or span.mode] += span.cycles
    healthy = named(seen, _HEALTHY) + [mode for mode in seen if re.match("(?i)no.?fault", mode)]
    first = max(healthy or seen, key=lambda mode: cycles[mode])
    modes = [first, *sorted(mode for mode in seen if mode != first)]
    note = "the healthy one first" if healthy else "GUESS: the commonest is the healthy one"
    if len(modes) == 1:
        modes = (
            ["healthy", first] if named(seen, "fault|fail") and not healthy else [first, "faulty"]
        )
        note = "GUESS: only one mode was seen; the healthy one comes first"
    return {mode: mode for mode in modes}, note


def _faults(spans: list[list[_Span]], modes: dict[str, str], cycle: float) -> list[str]:
    healthy, *faults = modes
    exposure: dict[str | None, float] = defaultdict(float)
    moves = Counter((a.truth, b.truth) for run in spans for a, b in pairwise(run))
    for span in (span for run in spans for span in run):
        exposure[span.truth] += span.cycles
    lines = [noted("faults:", "the mean time from each mode to each fault")]
    for source, name in modes.items():
        row = []
        for fault in faults:
            if fault != source and (count := moves[source, fault]):
                seconds = max(exposure[source] / count, len(modes)) * cycle
                note = f"{count:,} in {format_duration(exposure[source] * cycle)}"
            elif source == healthy and not any(moves[m, fault] for m in modes if m != fault):
                seconds = max(3.6e6, max(1e4, exposure[source]) * cycle)
                note = "GUESS: its onset was never seen"
            else:
                continue
            row.append(noted(f"    {quoted(modes[fault])}: {format_duration(seconds)}", note))
        lines += [f"  {quoted(name)}:", *row] if row else []
    return lines


def _detector(spans: list[list[_Span]], healthy: str, cycle: float, known: bool) -> list[str]:
    """Each time is that spent right, or wrong, over the number of such spells that ended."""
    keys = "false_alarm_every", "false_alarm_lasts", "detection_takes"
    cycles, ended = [0.0] * 3, [0] * 3
    for span, after in (pair for run in spans if run for pair in pairwise([*run, run[-1]])):
        right = span.mode == span.truth
        spell = 0 if right else 1 if span.truth == healthy else 2
        cycles[spell] += span.cycles
        ended[spell] += after.truth == span.truth and right != (after.mode == after.truth)
    lines = []
    for key, spent, count in zip(keys, cycles, ended):
        if count and (known or key != "detection_takes"):
            time = format_duration(spent / count * cycle)
            lines.append(noted(f"  {key}: {time}", f"{count:,} seen"))
        else:
            lines.append(f"  # {key}: not seen, so the default stands as a GUESS")
    given = any(not line.startswith("  #") for line in lines)
    return [
        noted("detector:" if given else "# detector:", "the daemon goes on learning it"),
        *lines,
    ]
