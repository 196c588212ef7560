import pytest

from mendwatch.config import ConfigError, load, parse
from tests.support import DAY, EXAMPLES
from tests.support.models import pump, pumps

AIRCRAFT = (EXAMPLES / "aircraft.yaml").read_text()


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.name)
def test_examples_load(path):
    warned = [warning.path[-1] for warning in load(path, {}).warnings()]
    assert warned == ["hazard_limit"] * (path.stem == "redundant")  # as in Volovoi's example


@pytest.mark.parametrize(
    ("text", "old", "new", "words"),
    [
        (AIRCRAFT, "steady_cycles", "stedy_cycles", "did you mean steady_cycles?"),
        (AIRCRAFT, "cycle: 100ms", "cycle: 100", "aircraft.cycle: 100 is not a duration; write"),
        (AIRCRAFT, "[0.133, 0, 0.867, 0]", "[0.2, 0, 0.867, 0]", "row for rudder sums to 1.067"),
        (AIRCRAFT, "[1, 0, 0, 0]", "[1, 0, 0]", "healthy[1]: has 3 entries; give 4"),
        (AIRCRAFT, "stabilizer: {both", "stabilizer: {boht", "did you mean both?"),
        (AIRCRAFT, "both: 20000s, other: 4s", "both: 20000s", "no time is given with healthy"),
        (AIRCRAFT, "steady_cycles: 6", "steady_cycles: -6", "greater than or equal to 0"),
        (AIRCRAFT, "confirm_cycles: 100", "cycle: 1s ", "cycle appears twice"),
        (pumps(), "max_rate: 0.2/d", "max_rate: 0.2", "0.2 is not a rate"),
        (pumps(), "stored: 0.22, working: 0.70", "stored: 0.05, working: 0.94", "can reach stored"),
        (pumps(), "to: maintenance", "to: garage", "use one of stored, working, maintenance"),
    ],
    ids=lambda value: value[:20],
)
def test_an_error_names_the_line_and_the_mend(text, old, new, words):
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(ConfigError) as error:
        parse(text.replace(old, new, 1), "site.yaml")
    assert str(error.value).startswith(f"site.yaml:{line}: ") and words in str(error.value)


def test_a_row_as_printed_in_a_paper_is_normalized():
    detector = "{healthy: [[0.9, 0.0999], [1, 0]], worn: [[0, 1], [0, 1]]}"
    [branch] = parse(pump(detector=detector)).systems["pump"].configured_detector[0][0]
    assert branch.stay.p == pytest.approx(0.0999 / 0.9999)


def test_on_and_off_are_names_and_exponents_are_numbers():
    fleet = parse("""
        fleets:
          f:
            transitions: {ON: {OFF: 1e-1/d}, OFF: {on: 1/d}}
            checks: {from: ON, to: OFF}
            target: {shares: {ON: 8e-1}}
    """).fleets["f"]
    assert fleet.states == ["ON", "OFF"]
    assert fleet.law.target.check_rates * DAY == pytest.approx([0.15])


def test_the_environment_overrides_any_key():
    environment = {
        "MENDWATCH_MQTT__URL": "embedded",
        "MENDWATCH_SYSTEMS__AIRCRAFT__STEADY_CYCLES": "3",
        "MENDWATCH_PORT": "set by something else",
    }
    config = load(EXAMPLES / "aircraft.yaml", environment)
    assert (config.mqtt.url, config.systems["aircraft"].steady_cycles) == ("embedded", 3)
    with pytest.raises(ConfigError, match=r"^MENDWATCH_CLOCK: clock: must be 'wall' or"):
        load(EXAMPLES / "aircraft.yaml", {"MENDWATCH_CLOCK": "sundial"})


def test_a_short_confirmation_is_warned_of():
    [warning] = parse(pump(confirm_cycles=10)).warnings()
    assert "below a deadline of 20 cycles" in str(warning)
