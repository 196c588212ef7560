import numpy as np
import pytest

from mendwatch.config import parse
from mendwatch.engine.values import read_time
from mendwatch.estimator import fit_stays, tune_steady_cycles
from mendwatch.reliability import Branch, DiscreteWeibull, Geometric, Poisson, mttf_seconds
from tests.support import EXAMPLES, START
from tests.support.models import Bench, pump

LAWS = {
    "geometric": (lambda random, n: random.geometric(0.25, n), Geometric(0.25)),
    "poisson": (lambda random, n: np.maximum(1, random.poisson(11, n)), Poisson(11.0)),
    "discrete_weibull": (lambda r, n: np.ceil(3 * r.weibull(0.6, n)), DiscreteWeibull(3.0, 0.6)),
}
ALONE = pump(steady_cycles=0, confirm_cycles=10**6).replace("{healthy: {worn: 100h}}", "{}")


def alarms(draw, count, random):
    stays = np.stack([random.geometric(0.05, count), draw(random, count)], axis=1).ravel()
    return np.repeat(np.arange(len(stays)) % 2, stays.astype(int)).tolist()


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        *((family, draw) for family, (draw, _) in LAWS.items()),
        ("binomial", lambda random, n: np.maximum(1, random.binomial(12, 0.6, n))),
        ("negative_binomial", lambda r, n: np.maximum(1, r.negative_binomial(6, 0.25, n))),
        ("empirical", lambda r, n: np.where(r.random(n) < 0.5, 2, r.geometric(0.05, n))),
    ],
)
def test_the_family_and_its_tail_are_found_under_censoring(family, draw):
    random = np.random.default_rng(0)
    stays, cuts = draw(random, 5000), random.geometric(0.02, 5000)
    fit = fit_stays(stays[stays <= cuts], cuts[stays > cuts])
    far = np.quantile(stays, 0.95)
    assert fit.family == family
    assert np.exp(fit.stay.log_survival(far)) == pytest.approx((stays > far).mean(), rel=0.15)


def coverage(family, runs, stays=300):
    """The share of seeded runs of an engine whose interval holds the true MTTF."""
    draw, law = LAWS[family]
    row = [[Branch(np.array([0, 1.0]), Geometric(0.05))], [Branch(np.array([1.0, 0]), law)]]
    true, covered = mttf_seconds(parse(ALONE).systems["pump"].plant, [row, row])[0], 0
    for seed in range(runs):
        bench = Bench(ALONE)
        bench.decide({"modes": alarms(draw, stays, np.random.default_rng(seed))})
        low, high = bench.asset()["mttf_interval_seconds"]
        covered += low <= true <= (high or np.inf)
    return covered / runs


def test_the_interval_mostly_covers_the_true_mttf():
    assert np.mean([coverage(family, 4) for family in LAWS]) >= 0.75


@pytest.mark.slow
def test_the_interval_covers_the_true_mttf_nine_times_in_ten():
    assert 0.85 <= np.mean([coverage(family, 134) for family in LAWS]) <= 0.95


def test_an_asset_with_longer_alarms_than_its_system_has_the_lower_mttf():
    bench, random = Bench(ALONE), np.random.default_rng(1)
    for asset, scale in ("a", 3), ("b", 3), ("slow", 8):
        bench.decide(
            {"modes": alarms(lambda r, n, s=scale: np.ceil(s * r.weibull(0.6, n)), 800, random)},
            asset,
        )
    system = bench.state()["systems"]["pump"]
    assert system["stays"]["healthy"]["worn"]["family"] == "discrete_weibull"
    a, b, slow = (asset["mttf_seconds"] for asset in system["assets"].values())
    assert a == pytest.approx(b, rel=0.3) and slow < a / 2


def test_mission_risk_follows_the_confirmed_mode():
    bench = Bench(pump(mission_time="2h"))
    bench.decide({"modes": [1] * 1000})
    asset = bench.asset()
    risk = 1 - np.exp(-7200 / asset["mttf_seconds"])
    assert asset["mission_failure_probability"] == pytest.approx(risk, rel=0.02)


def test_a_reported_repair_takes_a_maintenance_message():
    bench = Bench(pump(repair="reported"))
    bench.decide({"modes": [1] * 50 + [0] * 500, "cycle": 0})
    assert bench.asset()["confirmed_mode"] == "worn"
    for _ in range(2):
        bench.send("systems/pump/p1/maintenance", {"time": START, "status": "done"})
    assert bench.retained["systems/pump/p1/mode"]["confirmed_mode"] == "healthy"
    assert bench.state()["messages"] == {"accepted": 2, "duplicate": 1, "rejected": 0}


def test_maintenance_falls_due_a_period_after_each_renewal():
    bench = Bench((EXAMPLES / "maintenance.yaml").read_text())

    def due():
        return read_time(bench.state()["systems"]["drive"]["assets"]["d1"]["maintenance_due"])

    bench.send("systems/drive/d1", {"modes": [0] * 5, "time": START})
    assert due() == pytest.approx(START + 52 * 60, abs=60)
    bench.send("systems/drive/d1/maintenance", {"time": START + 3600, "status": "done"})
    bench.send("systems/drive/d1", {"modes": [0] * 5, "time": START + 3600})
    assert due() == pytest.approx(START + 3600 + 52 * 60, abs=60)


@pytest.mark.slow
def test_tuning_finds_the_setting_that_stops_the_alarms_and_the_daemon_agrees():
    random, text = np.random.default_rng(0), pump(confirm_cycles=100)
    decisions = alarms(lambda r, n: r.binomial(5, 0.6, n) + 1, 400, random)
    decisions += [1 - mode for mode in alarms(lambda r, n: r.geometric(0.3, n), 400, random)]
    system = parse(text).systems["pump"]
    tuning = tune_steady_cycles(system.plant, system.configured_detector, decisions)
    assert tuning.mttf_seconds[tuning.best] > 2 * tuning.mttf_seconds[max(tuning.mttf_seconds)]

    bench = Bench(text)
    bench.decide({"modes": alarms(lambda r, n: r.binomial(5, 0.6, n) + 1, 900, random), "cycle": 0})
    advice = bench.engine.systems["pump"].tuning(alpha=0.2)()
    assert (advice.false_alarms, advice.quantile_cycles) == (899, 5)  # the last is still open
