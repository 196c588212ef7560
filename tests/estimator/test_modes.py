from itertools import groupby

from hypothesis import given
from hypothesis import strategies as st

from mendwatch.estimator.modes import CUT, ModeRules, ModeTracker
from tests.support.reference import run_test

runs = st.lists(st.tuples(st.integers(0, 2), st.integers(1, 12)), min_size=1, max_size=30)


def reference_stays(steady, confirm_cycles):
    """Labels every cycle with its back-dated true mode, then cuts the stays."""
    labelled, true_mode = [], 0
    spells = [(mode, len(list(cycles))) for mode, cycles in groupby(steady)]
    for index, (mode, length) in enumerate(spells):
        if length > confirm_cycles:
            true_mode = mode
        if mode == true_mode or index < len(spells) - 1:
            labelled.append((true_mode, mode, length))
    return [
        (*stay, after[1] if after and after[0] == stay[0] else CUT)
        for stay, after in zip(labelled, [*labelled[1:], None])
    ]


@given(runs, st.integers(0, 3), st.integers(0, 9))
def test_runs_give_what_single_cycles_give(spells, steady_cycles, confirm_cycles):
    rules, tracker = ModeRules([steady_cycles] * 3, [confirm_cycles] * 3), ModeTracker()
    for mode, count in spells:
        tracker.observe(rules, mode, count)
    steady = list(run_test((m for m, count in spells for _ in range(count)), steady_cycles))
    assert tracker.steady == steady[-1]
    assert tracker.confirmed == list(run_test(steady, confirm_cycles))[-1]
    assert [stay[:4] for stay in tracker.known_stays()] == reference_stays(steady, confirm_cycles)


def test_a_true_mode_overrides_confirmation_and_shows_the_delay_of_detection():
    rules, tracker = ModeRules([0, 0], [5, 5]), ModeTracker()
    for mode, count, true_mode in (0, 10, 0), (1, 50, 0), (0, 3, 0), (0, 7, 1), (1, 2, 1):
        tracker.observe(rules, mode, count, true_mode)
    assert [stay[:4] for stay in tracker.known_stays()] == [
        (0, 0, 10, 1),
        (0, 1, 50, 0),
        (0, 0, 3, CUT),
        (1, 0, 7, 1),
        (1, 1, 2, CUT),
    ]


def test_gaps_cut_stays_but_cannot_hide_a_fault():
    rules, tracker = ModeRules([0, 0], [9, 9]), ModeTracker()
    tracker.observe(rules, 0, 20)
    for _ in range(3):
        tracker.observe(rules, 1, 4)
        tracker.skip(100)
    assert (tracker.confirmed, tracker.missing) == (1, 300)
    assert [stay[:4] for stay in tracker.known_stays()] == [(0, 0, 20, CUT)] + [(1, 1, 4, CUT)] * 3
