import numpy as np
import pytest
from scipy import stats

from benchmarks.device_forecasts import CUTS, FAILURES, read, replay, score, seconds
from mendwatch.estimator.counts import fleet_shape, quantile
from mendwatch.estimator.devices import FailureRecord, forecast
from mendwatch.estimator.failure_record import BINS, tabulate
from tests.estimator.simulated_fleets import DAY, START, simulate
from tests.support import real_data

HORIZON = 90 * DAY
WIDTH = 15 * DAY


def spells(count, days, seed=0):
    edges = START + np.sort(np.random.default_rng(seed).uniform(0, days * DAY, count + 1))
    return [(edges[i], edges[i + 1], i % 2 == 0, i % 4 == 0) for i in range(count)]


def record_of(history, unit=HORIZON):
    record = FailureRecord()
    for spell in history:
        record.add(*spell, unit)
    return record


def steady(days_up, days_down, cycles, start=START):
    cycle = (days_up + days_down) * DAY
    for begin in start + cycle * np.arange(cycles):
        yield begin, begin + days_up * DAY, True, True
        yield begin + days_up * DAY, begin + cycle, False, False


@pytest.mark.parametrize("count", [1, 5, 12, 13, 300])
@pytest.mark.parametrize("days", [20, 2000])
def test_bins_hold_each_spells_overlap_in_any_order_and_after_a_spell_is_taken_back(count, days):
    history = spells(count, days)
    now = START + days * DAY
    tops = (np.ceil(now / WIDTH) - np.arange(BINS + 1)) * WIDTH
    bottoms = np.append(tops[1:], 0)
    wanted = np.zeros((3, BINS + 1))
    for start, end, up, failure in history:
        wanted[0 if up else 1] += np.clip(end, bottoms, tops) - np.clip(start, bottoms, tops)
        wanted[2] += failure * (bottoms < end) * (end <= tops)
    wrong = START, now, True, True
    mixed = record_of([wrong, *(history[i] for i in np.random.default_rng(1).permutation(count))])
    mixed.add(*wrong, HORIZON, -1)
    table = tabulate([record_of(history), mixed], now, WIDTH)
    assert table == pytest.approx(np.dstack([wanted, wanted]), abs=1e-4)
    assert 8 * (len(mixed.bins) + len(mixed.spells)) < (200 if count <= 5 else 900)


def test_a_copy_is_independent():
    for count in 3, 40:
        record = record_of(spells(count, 100))
        record.copy().add(START, START + DAY, True, True, HORIZON)
        assert record == record_of(spells(count, 100))


@pytest.mark.parametrize("days", [10, 400])
def test_a_change_of_horizon_keeps_the_rate(days):
    record = record_of(steady(1.9, 0.1, 300))
    result = forecast([record], [False], START + 600 * DAY, days * DAY, 1 / DAY)
    assert result.expected == pytest.approx([days / 2], rel=0.1)
    assert result.down_share == pytest.approx([0.05], abs=0.02)


def test_quantiles_are_scipys():
    mean = np.geomspace(0.01, 1e4, 60)
    for share in 0.05, 0.95:
        assert list(quantile(share, mean, mean)) == list(stats.poisson.ppf(share, mean))
        wanted = stats.nbinom.ppf(share, 2, 2 / (2 + mean))
        assert list(quantile(share, mean, mean + mean**2 / 2)) == list(wanted)


def test_the_spread_of_rates_is_recovered():
    rng = np.random.default_rng(0)
    counts = rng.poisson(5 * rng.gamma(2, 1 / 2, 3000)).astype(float)
    assert fleet_shape(counts, np.full(3000, 5.0)) == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize(
    ("fleet", "most_coverage", "most_ratio", "most_width"),
    [
        pytest.param({"shape": 0}, 0.96, 0.85, 1.1, id="alike"),
        pytest.param({}, 0.97, 1.02, 1.12, id="unlike"),
        pytest.param({"drift": 0.7}, 0.96, 0.92, 1.8, id="drifting"),
        pytest.param({"burst": 0.6, "rate": 3}, 0.96, 0.97, 2.3, id="bursts"),
        pytest.param({"burst": 0.6, "rate": 3, "horizon": 7200.0}, 0.96, 0.97, 2.3, id="hours"),
        pytest.param({"rate": 0.08, "horizons": 30, "devices": 1000}, 1, 0.98, 1, id="rare"),
        pytest.param({"horizons": 0.3}, 0.99, 0.7, 1.9, id="young"),
        pytest.param({"repair": 0.5, "rate": 2}, 1, 0.5, 1.1, id="slow repairs"),
    ],
)
def test_simulated_fleets(fleet, most_coverage, most_ratio, most_width):
    found = score(*simulate(1, **fleet), horizon=fleet.get("horizon", HORIZON))
    assert 0.88 <= found.coverage <= most_coverage
    assert found.ratio <= most_ratio
    assert found.width <= most_width


@pytest.mark.parametrize("fleet", [{}, {"drift": 0.6, "burst": 0.4, "rate": 4}])
def test_fleets_of_three(fleet):
    found = [score(*simulate(seed, devices=3, **fleet)) for seed in range(100, 160)]
    assert 0.86 <= np.mean([one.coverage for one in found]) <= 0.99


def test_a_wrong_fleet_rate_gives_way_to_the_records():
    fleet, now = simulate(0, devices=50, horizons=1)
    records, down, _ = replay(fleet, now, {"BROKEN"}, HORIZON)
    right, wrong = (forecast(records, down, now, HORIZON, rate / HORIZON) for rate in (8, 80))
    assert wrong.expected == pytest.approx(right.expected, rel=0.03)


def test_fading_follows_a_change_and_the_whole_record_does_not():
    history = [*steady(9.9, 0.1, 30), *steady(1.9, 0.1, 90, START + 300 * DAY)]
    arguments = [record_of(history)] * 20, [False] * 20, START + 480 * DAY, HORIZON, 120 / 468 / DAY
    assert forecast(*arguments).rate[0] * DAY == pytest.approx(1 / 1.9, rel=0.2)
    assert forecast(*arguments, fading=False).rate[0] * DAY == pytest.approx(120 / 468)


@pytest.mark.parametrize("days", [40, 5])
def test_recent_rate_ranks_recent_failures_above_old_ones(days):
    failing = 200 // days
    early = [*steady(days - 1, 1, failing), (START + 200 * DAY, START + 400 * DAY, True, False)]
    late = [(START, START + 200 * DAY, True, False), *steady(days - 1, 1, failing, early[-1][0])]
    old, new = (record_of(h).recent_rate(START + 400 * DAY, 0.02 / DAY) for h in (early, late))
    assert 1.5 * old < new < 1 / (days - 1) / DAY
    assert FailureRecord().recent_rate(START, 0.25) == 0.25


def test_one_early_outage_retires_no_device_but_a_habit_does():
    fleet, now = simulate(0, devices=20)
    records, down, _ = replay(fleet, now, {"BROKEN"}, HORIZON)
    new = record_of(steady(1, 3, 1, now - 4 * DAY))
    bad = record_of(steady(5, 5, 20, now - 200 * DAY))
    gone = record_of(steady(50, 400, 1, now - 450 * DAY))
    result = forecast([new, bad, gone, *records], [True] * 3 + down, now, HORIZON, 8 / HORIZON)
    assert list(np.flatnonzero(result.down_share > 0.25)) == [1, 2]
    assert result.expected[2] < 0.2 * result.rate[2] * HORIZON


@pytest.mark.parametrize("fleet_rate", [0, 1e-12, 1e-6, 10])
def test_records_with_next_to_nothing_give_finite_forecasts(fleet_rate):
    now = START + 100 * DAY
    bare = [
        FailureRecord(),
        record_of([(START, now, True, False)]),
        record_of([(START, now, False, False)]),
        record_of([(now, now, True, True)]),
    ]
    for records in [], bare, *([one] for one in bare):
        result = forecast(records, [True] * len(records), now, HORIZON, fleet_rate)
        assert np.isfinite(result).all()
        assert (np.array(result) >= 0).all()
        assert (result.low <= result.high).all()


@pytest.mark.slow
def test_escalators():
    fleet = read(real_data("metro/escalator-events.csv.gz"))
    for failed in FAILURES.values():
        for cut in CUTS:
            found = score(fleet, seconds(cut), failed)
            assert 0.86 <= found.coverage <= 0.97
            assert found.ratio <= 0.93
