import msgspec
import pytest
from pydantic import ValidationError
from ruamel.yaml import YAML

from mendwatch.cli.groups import evaluate_group, plot_group, print_group, print_units
from mendwatch.config.group import Group
from mendwatch.engine.events import Delivery, Rejected
from mendwatch.engine.group import HISTORY, GroupEngine, GroupReader, Unit
from tests.support import EXAMPLES, START

HOUR = 3600
FADEC = YAML(typ="safe").load((EXAMPLES / "redundant.yaml").read_text())["redundant"]["fadec"]


class Line:
    def __init__(self):
        self.outputs = []
        self.engine = GroupEngine("fadec", Group(**FADEC), self.outputs.append)

    def send(self, component, state, hours=None, wall=None, delivery=0):
        time = None if hours is None else START + hours * HOUR
        fields = {"component": component, "state": state, "time": time}
        event = GroupReader("fadec", self.engine.config).change("e/1", fields)
        return self.engine.take(event, wall or START, wall, delivery)

    def standing(self):
        due = dict(self.engine.deadlines()).get("e/1")
        return self.outputs[-1].document["status"], due and (due - START) / HOUR


@pytest.fixture
def line():
    return Line()


def test_faults_and_repairs_set_status_and_deadline(line):
    for message, standing in [
        (("CPU_A", "failed", 0), ("deferred", 2000)),
        (("power_a", "failed", 10), ("deferred", 15)),
        (("power_a", "repaired", 12), ("deferred", 2000)),
        (("power_b", "failed", 1999), ("deferred", 2000)),
        (("power_b", "repaired", 2001), ("overdue", 2000)),
        (("cpu_b", "failed", 2002), ("failed", None)),
        (("cpu_a", "repaired", 2003), ("deferred", 4002)),
        (("cpu_b", "repaired", 2003), ("full_up", None)),
    ]:
        assert line.send(*message)
        assert line.standing() == standing
    assert line.outputs[0].topic == "redundant/fadec/e%2F1/dispatch"
    assert line.outputs[0].document["hazard_per_second"] * HOUR == pytest.approx(6.5e-5)
    assert line.outputs[5].document["mttf_seconds"] == 0


def test_repeats_and_late_messages(line):
    assert line.send("cpu_a", "failed", 5)
    assert line.send("cpu_a", "repaired", 5)
    assert not line.send("cpu_a", "failed", 5)
    assert line.send("cpu_a", "failed", 1)
    assert not line.send("cpu_a", "failed", delivery=Delivery.RETAINED)
    assert line.standing() == ("full_up", None)


def test_a_fault_reported_often_keeps_its_deadline_in_a_bounded_record(line):
    for hour in range(3 * HISTORY):
        line.send("cpu_a", "failed", hour)
    assert line.standing() == ("deferred", 2000)
    unit = line.engine.units["e/1"]
    assert len(unit.changes["cpu_a"]) == HISTORY
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(unit), type=Unit) == unit


def test_the_wall_clock_makes_a_unit_overdue_once(line):
    assert line.send("power_a", "failed", 9000, wall=START)
    assert not line.send("power_a", "failed", 9000, wall=START + 1)
    for hours in 199, 201, 202:
        line.engine.watch(START + hours * HOUR)
    assert [output.document["status"] for output in line.outputs] == ["deferred", "overdue"]


@pytest.mark.parametrize("message", [("gpu", "failed"), ("cpu_a", "odd"), (None, "failed")])
def test_bad_messages_change_nothing(line, message):
    with pytest.raises(Rejected):
        line.send(*message)
    assert not line.engine.units


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"works": {"any": ["cpu_a", "cpu_c"]}}, "not a component"),
        ({"works": {"at_least": 3, "of": ["cpu_a", "cpu_b"]}}, "more than the 2"),
        ({"works": {"of": ["cpu_a"]}}, "give either"),
        ({"components": {f"c{i}": FADEC["components"]["cpu_a"] for i in range(17)}}, "limit is 16"),
    ],
)
def test_mistakes_are_named(change, text):
    with pytest.raises(ValidationError, match=text):
        Group(**FADEC | change)


def test_reports(line, capsys, tmp_path):
    group = line.engine.config
    assert [mistake.path for mistake in group.warnings()] == [("hazard_limit",)]
    line.send("cpu_a", "failed", 0)
    print_group("fadec", evaluate_group(group))
    print_units("fadec", line.engine.document(None))
    printed = capsys.readouterr().out
    assert "hazard 1.129e-05/h, above" in printed
    assert "1 deferred" in printed
    plot_group("fadec", group, tmp_path)
    assert (tmp_path / "fadec-hazard.png").read_bytes().startswith(b"\x89PNG")
