"""A fleet's section, from device events or from counts."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from mendwatch.cli.history import Layout
from mendwatch.cli.init_text import Spellings, each_row, listed, named, noted, quoted
from mendwatch.config.fleet import MAX_STATES
from mendwatch.config.units import DAY, format_duration, format_rate
from mendwatch.engine.events import Rejected
from mendwatch.engine.values import read_id, read_number

_CHECK = r"inspect|check|pm\b|prevent", r"maint|servicing|(?<!in )service"  # the surest first
_FAILED = r"broke|fail|fault|repair|down|error|trip|outage|defect"
_UP = r"(on|up|ok|in service|in use)$|working|run|operat|activ|online|healthy|normal|good"
_RESERVE = r"stor|stand ?by|spare|idle|ready|avail"
_OFF = r"off|stop|retire|rehab|scrap|dead"
_SUGGESTIONS = """\
# half_life: 90d                    # how fast old evidence fades
# forecast_horizon: 30d             # how far ahead each device's failures are forecast
# retire_above: 0.2                 # the share of time down that marks a device for retirement
# crews:
#   time_zone: America/New_York
#   shifts: [{days: [mon, tue, wed, thu, fri], from: "08:00", to: "16:00", capacity: 12}]"""

Noted = tuple[float, str]  # a figure, and where it comes from


@dataclass
class _Draft:
    states: list[str]
    up: list[str]  # the main one first
    check: str | None
    check_note: str
    rates: dict[str, dict[str, Noted]] = field(default_factory=lambda: defaultdict(dict))
    check_every: dict[str, Noted] = field(default_factory=dict)


def from_events(history: Layout) -> list[str]:
    spellings = Spellings("state", MAX_STATES - 1)
    devices: dict[str, list[tuple[float, str, bool]]] = defaultdict(list)
    rows: dict[str, float] = defaultdict(float)

    def take(row: dict[str, Any]) -> None:
        device, state = read_id(row.get("device"), "device"), spellings.add(row.get("state"))
        rows[state] += 1
        if (time := row.get("time")) is not None:
            devices[device].append((time, state, str(row.get("cause")).strip().lower() == "check"))

    each_row(history, take)
    end = max((time for events in devices.values() for time, _, _ in events), default=0.0)
    exposure = dict.fromkeys(spellings.names, 0.0)
    moves: Counter[tuple[str, str, bool]] = Counter()
    for events in devices.values():
        events.sort(key=lambda event: event[0])
        for (since, source, _), (time, to, check) in pairwise([*events, (end, *events[-1][1:])]):
            exposure[source] += time - since
            if source != to:
                moves[source, to, check] += 1
    if not any(exposure.values()):
        return ["# The rows span no time, so they give no rates.", *_lines(_matching(rows))]
    return [
        f"# Devices seen: {len(devices):,}. If the log omits those that never failed, set `size`;",
        "# the rates out of the up state are then too high.",
        *_lines(_measured(exposure, moves)),
    ]


def from_counts(history: Layout) -> list[str]:
    spellings = Spellings("state", MAX_STATES - 1)
    shares: dict[str, float] = defaultdict(float)

    def take(row: dict[str, Any]) -> None:
        if not isinstance(given := row["counts"], dict):
            raise Rejected("field", "counts must be an object keyed by state")
        counts = [(spellings.add(k), read_number(v, repr(k))) for k, v in given.items()]
        total = sum(count for _, count in counts) or 1.0
        for state, count in counts:
            shares[state] += count / total

    each_row(history, take)
    if not any(shares.values()):
        raise Rejected("field", "counts no device; give one column of counts for each state")
    return [
        "# Counts alone do not give rates: a fleet twice as fast holds the same shares. These",
        "# guesses hold the mean shares. A history of device events gives the real rates.",
        *_lines(_matching(shares)),
    ]


def _roles(weights: dict[str, float], caused: Counter[tuple[str, str]]) -> _Draft:
    """Which states are up and where checks lead, from causes, names and the time spent in each."""
    states = sorted(weights, key=lambda state: -weights[state])
    checks = [state for pattern in _CHECK for state in named(states, pattern)]
    down = {*checks, *named(states, _FAILED), *named(states, _OFF)}
    check, note = next(iter(checks), None), "by its name"
    if caused:
        check, note = caused.most_common(1)[0][0][1], "where rows with `cause: check` lead"
        down.add(check)
    others = [state for state in states if state not in down]
    up = named(others, _UP) or others[:1]
    up += named(others, _RESERVE) + [state for state in others if caused[state, check or ""]]
    if not up:
        up = [_unused("up", states)]
        states = up + states
    return _Draft(states, list(dict.fromkeys(up)), check, note)


def _measured(exposure: dict[str, float], moves: Counter[tuple[str, str, bool]]) -> _Draft:
    caused = Counter({(source, to): n for (source, to, check), n in moves.items() if check})
    draft = _roles(exposure, caused)
    others: Counter[tuple[str, str]] = Counter()
    checks: Counter[str] = Counter()
    for (source, to, check), count in moves.items():
        if source in draft.up and to == draft.check and (check or not caused):
            checks[source] += count
        else:
            others[source, to] += count
    for (source, to), count in others.most_common():
        if seconds := exposure[source]:
            note = f"{count:,} in {format_duration(seconds)}"
            draft.rates[source][to] = count / seconds, note
    for source, count in checks.most_common():
        if seconds := exposure[source]:
            note = f"{count:,} checks in {format_duration(seconds)}"
            draft.check_every[source] = seconds / count, note
    # A state that is never left would in the end hold the whole fleet.
    returning = {draft.up[0]}
    for state in draft.states:
        for _ in draft.states:
            returning |= {s for s, row in draft.rates.items() if returning & row.keys()}
        if state not in returning:
            stay = max(exposure[state], DAY)
            draft.rates[state][draft.up[0]] = 1 / stay, "GUESS: no way back was seen"
            returning.add(state)
    return draft


def _matching(weights: dict[str, float]) -> _Draft:
    """Rates to and from the main up state, whose steady state has the given shares."""
    draft = _roles(weights, Counter())
    main, total = draft.up[0], sum(weights.values())
    shares = {state: max(weights.get(state, 0.0) / total, 1e-4) for state in draft.states}
    only_down = len(draft.states) == len(draft.up) + 1
    for state in draft.states:
        if state == main:
            continue
        stay = 30 * DAY if state in draft.up else DAY
        draft.rates[state][main] = 1 / stay, f"GUESS: a stay of {format_duration(stay)}"
        rate, note = shares[state] / shares[main] / stay, f"GUESS: holds {shares[state]:.2%}"
        if state == draft.check:
            if only_down:
                rate, note = rate / 2, f"{note}, half by checks and half by failures"
            draft.check_every[main] = 1 / rate, f"{note} in {state}"
        if state != draft.check or only_down:
            draft.rates[main][state] = rate, note
    return draft


def _lines(draft: _Draft) -> list[str]:
    main, states, check, check_note = draft.up[0], draft.states, draft.check, draft.check_note
    if check is None:
        check, check_note = _unused("check", states), "GUESS: a new state; name yours if it has one"
        draft.rates[check][main] = 1 / 3600, "GUESS: a check takes an hour"
        states = [*states, check]
    every = draft.check_every or {main: (90 * DAY, "GUESS: no check was seen")}
    lines = [noted("transitions:", "per device, without checks")]
    for source in [main, *(state for state in states if state != main)]:
        row = draft.rates[source]
        lines.append(f"  {quoted(source)}:{'' if row else ' {}'}")
        for to, (rate, note) in row.items():
            lines.append(noted(f"    {quoted(to)}: {format_rate(rate, digits=5)}", note))
    down = [state for state in states if state not in draft.up]
    entered = [state for state in down if any(state in draft.rates[up] for up in draft.up)]
    failed = named(down, _FAILED)
    failed_note = (
        "by name" if failed else "GUESS: each state that takes a device down, checks aside"
    )
    if not failed and not entered:
        failed_note = "GUESS: no failure was seen; if they look like checks, log `cause: check`"
    known = len(named(draft.up, f"{_UP}|{_RESERVE}")) == len(draft.up)
    return [
        *lines,
        noted(f"up: {listed(draft.up)}", "by name" if known else "GUESS: by the time spent there"),
        noted(f"failed: {listed(failed or entered)}", failed_note),
        "checks:",
        f"  from: {listed(every)}",
        noted(f"  to: {quoted(check)}", check_note),
        noted("  # max_interval: 180d", "the longest that any device goes unchecked"),
        "target:",
        noted("  check_every:", "or `shares`, to hold an availability"),
        *(noted(f"    {quoted(s)}: {format_duration(t, 4)}", n) for s, (t, n) in every.items()),
        *_planning(min(seconds for seconds, _ in every.values())),
        *_SUGGESTIONS.splitlines(),
    ]


def _planning(interval: float) -> list[str]:
    """The default horizon would hold too many checks where they come more than daily."""
    if interval >= DAY:
        return []
    return [
        noted(f"schedule_horizon: {format_duration(14 * interval)}", "14 rounds of checks"),
        f"freeze: {format_duration(interval / 2)}",
    ]


def _unused(name: str, states: list[str]) -> str:
    while name in map(str.casefold, states):
        name += "_"
    return name
