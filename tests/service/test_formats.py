"""A store of every released format opens whole.

`python -m tests.service.test_formats` writes the sample of the present format. Once a format has
been released, its sample is never written again.
"""

import gzip
import json
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from mendwatch.config import parse
from mendwatch.service.durable import DurableEngine, recover
from mendwatch.service.store import Store
from mendwatch.service.store_file import FILE_NAME, MIGRATIONS
from tests.drill.stream import MODELS, stream
from tests.support import START, assert_close

SAMPLES = Path(__file__).parent / "stores"


def contents(store):
    """What was counted and learned. Derived figures are left out, as methods may change."""
    engine = recover(store)
    engine.refresh()
    state = json.loads(json.dumps(engine.state()))
    kept = "cycles", "missing_cycles", "steady_mode", "confirmed_mode", "detector"
    return {
        "client_id": store.client_id,
        "messages": state["messages"],
        "unpublished": [topic for _, batch in store.outbox() for topic, _, _ in batch],
        "assets": {
            name: {key: asset[key] for key in kept}
            for name, asset in state["systems"]["pump"]["assets"].items()
        },
        "fleets": {
            name: {
                **{key: fleet[key] for key in ("time", "observed", "rates_per_second")},
                "devices": {name: device["state"] for name, device in fleet["devices"].items()},
                "checks": list(map(planned.describe, planned.state.schedule.checks)),
            }
            for (name, fleet), planned in zip(state["fleets"].items(), engine.fleets.values())
        },
        "units": {
            name: [unit["status"], unit["repair_by"]]
            for name, unit in state["redundant"]["fadec"]["units"].items()
        },
    }


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_stored_sample_opens_whole(tmp_path, version):
    sample = (SAMPLES / f"format-{version}.db.gz").read_bytes()
    (tmp_path / FILE_NAME).write_bytes(gzip.decompress(sample))
    expected = json.loads((SAMPLES / f"format-{version}.json").read_text())
    with closing(Store(tmp_path)) as store:
        assert_close(contents(store), expected, rel=1e-6)
        DurableEngine(store, recover(store).config)  # which writes it anew
        assert_close(contents(store), expected, rel=1e-6)


def write_sample(folder):
    """A snapshot, a journal and an outbox, with every kind of record."""
    messages = [
        (f"mendwatch/in/{topic}", json.dumps(payload).encode(), START, 0)
        for topic, payload in stream(1, 900)[0]
    ]
    with closing(Store(folder)) as store:
        durable = DurableEngine(store, parse(f"clock: messages\n{MODELS}"))
        store.published, _ = durable.commit(messages[:-30])
        durable.snapshot()
        durable.commit(messages[-30:])
        expected = contents(store)
    name = f"format-{len(MIGRATIONS)}"
    (SAMPLES / f"{name}.db.gz").write_bytes(gzip.compress((folder / FILE_NAME).read_bytes()))
    (SAMPLES / f"{name}.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_sample(Path(scratch))
