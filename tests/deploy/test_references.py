"""The generated references are current, and say what the code does."""

import json
import re

import pytest
from jsonschema import Draft7Validator, Draft202012Validator
from ruamel.yaml import YAML

from mendwatch.config import Config, ConfigError, parse
from mendwatch.config.base import Section, written
from mendwatch.config.document import Document
from mendwatch.config.schema import OUTPUT_TOPICS
from mendwatch.config.units import Period
from mendwatch.engine import agenda
from mendwatch.service.durable import encode
from tests.support import EXAMPLES, ROOT, START
from tests.support.models import Bench, pump, pumps
from tools.config_schema import config_schema
from tools.config_tables import config_tables
from tools.generate import DOCS, fill, generated
from tools.topics import INPUTS, OUTPUTS

SCHEMA = Draft202012Validator(json.loads((DOCS / "schema" / "config.json").read_text()))
FILES = [*sorted(EXAMPLES.glob("*.yaml")), ROOT / "deploy" / "mendwatch.yaml"]
GROUPS = (EXAMPLES / "redundant.yaml").read_text()


def test_every_generated_file_is_current():
    files = generated()
    assert {"configuration.md", "metrics.md"} <= {path.name for path in files}
    stale = [path.name for path, text in files.items() if path.read_text("utf-8") != text]
    assert not stale, "run `make docs`"


def test_a_block_is_filled_and_a_broken_one_refused():
    opening, end = "<!-- generated: a -->\n", "<!-- end -->\n"
    assert fill(f"x\n{opening}old\n{end}y\n", {"a": "new"}) == f"x\n{opening}new\n{end}y\n"
    for unclosed in opening, f"{opening}prose\n{opening}{end}":
        with pytest.raises(ValueError, match="has no <!-- end"):
            fill(unclosed, {"a": ""})
    with pytest.raises(ValueError, match="no block is named a"):
        fill(opening + end, {"b": ""})


class Extra(Section):
    every: Period = written("5s")
    """How often."""


class Extended(Config):
    extra: Extra | None = None
    """A later addition."""


class Unexplained(Section):
    size: int


def test_a_new_section_appears_by_itself_and_needs_its_meanings():
    tables = config_tables(config_schema(Extended))
    assert "| `extra` | section |  | A later addition. |" in tables
    assert "| `every` | finite duration | `5s` | How often. |" in tables.partition("## `extra`")[2]
    with pytest.raises(ValueError, match=r"Unexplained\.size needs a docstring"):
        config_schema(Unexplained)


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_the_schema_takes_each_example(file):
    SCHEMA.validate(Document.read(file).data)


@pytest.mark.parametrize(
    "text",
    [
        "mqtt:\nhttp:\n",
        "mqtt: {url: 'ws://broker/mqtt', version: 5, session_expiry: never}",
        pump(steady_cycles="{worn: 3}", hold="forever", mission_time="1.5e1 min", detector="{}"),
        pump().replace("healthy", "0").replace("worn", "1"),
        pumps(up="working", freeze=0, control="{gain: [[1/d, -0.1/d], [0, 1/d]]}"),
        pumps(crews="{shifts: [{days: [Monday, tue], from: 8:00, to: 24:00}]}"),
    ],
)
def test_the_schema_takes_the_looser_forms_that_the_loader_takes(text):
    parse(text)
    SCHEMA.validate(Document(text, "").data)


@pytest.mark.parametrize(
    "text",
    [
        "system: {}",
        "clock: sun",
        "mqtt: {url: 'localhost:1883'}",
        "http: {listen: 9731}",
        "metrics: {max_assets: -1}",
        pump(stedy_cycles=3),
        pump(mission_time=60),
        pump(mission_time="never"),
        pump(hold="5 minutes"),
        pump(hold=0),
        pump(detector="{false_alarm_every: 10}"),
        pump(detector="{healthy: [[1.5, 0], [0, 1]], worn: [[1, 0], [0, 1]]}"),
        pump().replace("    cycle: 1s\n", ""),
        pump().replace("pump:", "pump/1:"),
        pump().replace("[healthy, worn]", "[healthy]"),
        pumps().replace("0.10/d", "0.10"),
        pumps().replace("0.2/d", "5d"),
        pumps().replace("0.70", "70"),
        pumps(crews="{shifts: [{from: 8am, to: '16:00'}]}"),
        GROUPS.replace("{any: [a, b]}", "{either: [a, b]}"),
    ],
    ids=lambda text: "",
)
def test_the_schema_refuses_a_mistake_as_the_loader_does(text):
    with pytest.raises(ConfigError):
        parse(text)
    assert not SCHEMA.is_valid(Document(text, "").data)


@pytest.fixture(scope="module")
def channels():
    return YAML(typ="safe").load(DOCS / "schema" / "asyncapi.yaml")["channels"]


def closed(schema):
    """The schema with no field allowed that it does not list."""
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(value) for key, value in schema.items()}
    return inner | {"additionalProperties": False} if "properties" in schema else inner


def test_the_engine_takes_every_example_and_its_outputs_fit_their_schemas(channels):
    bench = Bench(pump(maintenance="{takes: 1min, repair_takes: 10h}") + pumps() + GROUPS)
    engine, ids = bench.engine, {"system": "pump", "fleet": "pumps", "group": "fadec"}
    ids |= dict.fromkeys(["asset", "device", "unit"], "x")
    bench.decide({"modes": ([0] * 30 + [1] * 4) * 9 + [1] * 40, "time": START})
    bench.send("redundant/fadec/u1", {"component": "cpu_a", "state": "failed"})
    examples = [
        (channels[name]["address"].format(**ids), message["payload"], example["payload"])
        for name in INPUTS
        for message in channels[name]["messages"].values()
        for example in message["examples"]
    ]
    for topic, schema, payload in examples:
        Draft7Validator(schema).validate(payload)
        before = engine.messages.accepted
        bench.send(topic.removeprefix("mendwatch/in/"), payload, arrived=START + 11 * 3600)
        assert engine.messages.accepted == before + 1, (topic, bench.outputs[-1])
    bench.send("fleets/pumps/d1", b"working")
    bench.send("fleets/pumps/d1", {"state": "maintenance", "time": START + 86400})
    bench.send("fleets/pumps", b"not counts")
    engine.refresh()
    system, (work, total) = engine.systems["pump"], agenda.entries(engine, 500)
    outputs = [*bench.outputs, *engine.retained(), system.adopt_tuning(system.tuning()())]
    outputs.append(("schedule", {"total": total, "checks": work}, True))
    assert {each["kind"] for each in work} == {"check", "maintenance", "repair"}

    seen = set()
    for topic, payload, retained in encode(outputs, "mendwatch"):
        [name] = [
            name
            for name in OUTPUTS
            if re.fullmatch(re.sub("{.*?}", "[^/]+", channels[name]["address"]), topic)
        ]
        assert retained == OUTPUTS[name].retained
        if payload:
            schema = closed(channels[name]["messages"][name]["payload"])
            Draft7Validator(schema).validate(json.loads(payload))
            seen.add(name)
    assert seen == set(OUTPUTS) - {"status"}  # which the connection gives, not the engine


def test_no_topic_is_left_out():
    assert {topic.address for topic in OUTPUTS.values()} == set(OUTPUT_TOPICS)
    routes = Bench(pump() + pumps() + GROUPS).engine.router._routes
    levels = {"system": "pump", "fleet": "pumps", "group": "fadec"}
    levels |= dict.fromkeys(["asset", "device", "unit"], "+")
    described = {topic.address.format(**levels) for topic in INPUTS.values()}
    assert described == {f"in/{route}" for route in routes if "/pair/" not in route}


def test_the_page_on_topics_names_every_topic_field_and_route():
    page = (DOCS / "topics.md").read_text("utf-8")
    for topic in (INPUTS | OUTPUTS).values():
        address = topic.address.removeprefix("in/").replace("{", "<").replace("}", ">")
        assert f"`{address}`" in page
        for form in topic.payload.get("anyOf", [topic.payload]):
            for field in form.get("properties", ()):
                assert re.search(f'[`"]{field}[`".]', page), (address, field)
    source = (ROOT / "src" / "mendwatch" / "service" / "http.py").read_text()
    routes = re.findall(r'add_get\("(/(?!page/)[^"]*)"', source)
    assert "/metrics" in routes
    for route in routes:
        written_as = re.sub(r"\{format:(\w+).*", r"\1", route).replace("{", "<").replace("}", ">")
        assert f"`{written_as}`" in page
