import numpy as np
import pytest

from mendwatch.config import ConfigError
from mendwatch.engine import records
from mendwatch.engine.carry import carry_over
from tests.support import DAY, START, assert_close
from tests.support.models import Bench, pump, pumps
from tests.support.reference import detector_decisions

PUMP = pump(prior_weight=0)
WIDER = PUMP.replace("[healthy, worn]", "[healthy, leaking, WORN]").replace(
    "time_to_failure: {", "time_to_failure: {leaking: {other: 1h}, "
)
WORKING = "      working: {stored: 0.02/d, maintenance: 0.01/d}\n"
FIRST = "transitions:\n      lost: {working: 1/d}\n" + WORKING
REORDERED = pumps().replace(WORKING, "").replace("transitions:\n", FIRST)


def changed(bench, text):
    twin, new = Bench(bench.text), Bench(text)
    records.restore(twin.engine, records.dump(bench.engine))
    carry_over(twin.engine, new.engine)
    return new


def learned():
    bench = Bench(PUMP + pumps())
    decisions = detector_decisions([[0.9, 0.1], [0.3, 0.7]], 2, 3000, seed=1) + [1] * 50
    bench.decide({"modes": decisions, "cycle": 0})
    for number in range(60):
        state = ["working", "stored", "working", "maintenance"][number % 4]
        bench.send(
            f"fleets/pumps/d{number % 25}", {"state": state, "time": START + number * DAY / 4}
        )
    return bench


def test_modes_are_carried_over_by_name():
    old = learned()
    new = changed(old, WIDER)
    new.decide({"mode": "worn", "cycle": 3049})
    asset = new.asset()
    assert (asset["confirmed_mode"], asset["cycles"]) == ("WORN", 3050)
    h = np.array(asset["detector"]["healthy"])[::2, ::2]
    np.testing.assert_allclose(h, old.asset()["detector"]["healthy"])


def test_states_are_carried_over_by_name():
    old = learned()
    new = changed(old, REORDERED.replace("from: [stored, working]", "from: [working, stored]"))
    before, after = old.fleet(), new.fleet()
    assert list(after["observed"]) == ["lost", "working", "stored", "maintenance"]
    assert after["observed"] == before["observed"] | {"lost": 0}
    assert_close(after["rates_per_second"]["working"], before["rates_per_second"]["working"])
    new.send("fleets/pumps/d0", {"state": "lost", "time": START + 15 * DAY})
    assert new.checks()[:3] == old.checks()[:3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PUMP.replace("worn", "tired"), "data on worn"),
        (PUMP.replace("1s", "2s"), "per cycle of 1s"),
    ],
)
def test_what_cannot_be_carried_over_is_refused(text, cause):
    with pytest.raises(ConfigError, match=cause):
        changed(learned(), text)


def test_an_entry_that_is_taken_out_comes_back_whole():
    old = learned()
    assert_close(changed(changed(changed(old, ""), pumps()), old.text).state(), old.state())
