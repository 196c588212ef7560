import numpy as np
import pytest

from tests.support.models import Bench, pump
from tests.support.reference import detector_decisions

HEALTHY, WORN = [[0.98, 0.02], [0.3, 0.7]], [[0.6, 0.4], [0.05, 0.95]]
DETECTOR = f"{{healthy: {HEALTHY}, worn: {WORN}}}"


def test_h_is_moves_over_exposure_with_cut_stays_included():
    bench = Bench(pump(prior_weight=0, detector=DETECTOR))
    bench.decide({"modes": [0] * 10 + [1] * 5 + [0] * 22})
    # Steady stays: 12 healthy, 5 worn, and 20 healthy cut by the present; 2 of each are dead time.
    detector = bench.asset()["detector"]
    assert np.array(detector["healthy"]) == pytest.approx(
        np.array([[27 / 28, 1 / 28], [1 / 3, 2 / 3]])
    )
    assert np.array(detector["worn"]) == pytest.approx(np.array(WORN))


def test_the_prior_is_worth_its_stays():
    bench = Bench(pump(prior_weight=5, detector=DETECTOR))
    bench.decide({"modes": [0] * 10 + [1] * 5 + [0] * 22})
    assert bench.asset()["detector"]["healthy"][0][1] == pytest.approx((5 + 1) / (5 / 0.02 + 28))


def test_a_configured_zero_is_unlikely_not_impossible():
    bench = Bench(pump(detector="{healthy: [[1, 0], [1, 0]], worn: [[0, 1], [0, 1]]}"))
    bench.decide(0)
    h = np.array(list(bench.asset()["detector"].values()))
    assert (h > 0).all() and h[0, 0, 1] < 1e-5


def test_a_real_fault_is_no_false_alarm_and_lowers_mttf_at_once():
    bench = Bench(pump(prior_weight=0, detector=DETECTOR))
    bench.decide({"modes": [0] * 100 + [1] * 32})
    before = bench.asset()
    assert (before["steady_mode"], before["confirmed_mode"]) == ("worn", "healthy")
    bench.decide(1)
    mode = {"steady_mode": "worn", "confirmed_mode": "worn", "confirmed_as": "fault"}
    assert bench.retained["systems/pump/p1/mode"] == mode
    assert (
        bench.retained["systems/pump/p1/reliability"]["mttf_seconds"] < before["mttf_seconds"] / 2
    )
    assert bench.asset()["detector"]["healthy"][0] == [1, 0]
    bench.decide({"modes": [0] * 33})
    assert bench.retained["systems/pump/p1/mode"]["confirmed_as"] == "repair"


def test_a_new_asset_borrows_from_its_system_until_its_own_stays_outweigh_them():
    bench = Bench(pump())
    bench.decide({"modes": detector_decisions(HEALTHY, 2, 50_000, seed=1)}, "old")
    bench.decide(0, "new")
    assert bench.asset("new")["detector"]["healthy"][0][1] == pytest.approx(0.02, rel=0.15)
    bench.decide({"modes": detector_decisions([[0.9, 0.1], [0.5, 0.5]], 2, 9000, seed=2)}, "new")
    assert bench.asset("new")["detector"]["healthy"][0][1] == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(("half_life", "rate"), [("1h", 0.1), ("never", 0.052)])
def test_old_evidence_fades(half_life, rate):
    bench = Bench(pump(half_life=half_life))
    bench.decide({"modes": detector_decisions(HEALTHY, 2, 40_000, seed=1)})
    bench.decide({"modes": detector_decisions([[0.9, 0.1], [0.3, 0.7]], 2, 40_000, seed=2)})
    assert bench.asset()["detector"]["healthy"][0][1] == pytest.approx(rate, rel=0.12)
