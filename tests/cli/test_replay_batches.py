"""A plain file gives the same state in batches as row by row, and any other is left to the rows."""

import random
from datetime import UTC, datetime

import pytest

from mendwatch.cli import replay
from mendwatch.cli.history import Options, detect, plain
from mendwatch.cli.replay_batches import replay_batches
from mendwatch.config import parse
from tests.support import DAY, START, assert_close
from tests.support.models import pump

CONFIG = parse(pump(half_life="20min"))
STAMPS = [
    lambda time: datetime.fromtimestamp(time, UTC).isoformat(),
    lambda time: datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S.%f"),
    lambda time: datetime.fromtimestamp(time, UTC).strftime("%d %b %Y %H:%M:%S"),
    lambda time: f"{time:.3f}",
    lambda time: f"{1000 * time:.0f}",
]


def history(draw, fields):
    """Two assets with gaps, repeats, labels, a counter that wraps, and spells of jitter."""
    stamp, rows = draw.choice(STAMPS), []
    for asset in ["p1", "pumpé 2"][: 1 + ("asset" in fields)]:
        time, cycle, mode, label = START + DAY - 500, 64_000, 0, ""
        for n in range(2500):
            step = draw.choices([1, 0, 2, 40], [300, 1, 1, 1])[0]
            if step:
                time, cycle = time + step, (cycle + step) % 65_536
                mode ^= draw.random() < (0.2 if mode else 0.03)
                label = draw.choice(["", "", "0", "Worn"]) if draw.random() < 0.005 else label
                shown = stamp(time + draw.uniform(0, 0.4) * (n % 500 < 30))
            row = {"time": shown, "asset": asset, "cycle": cycle, "mode": mode, "true_mode": label}
            rows.append((n, ",".join(str(row[field]) for field in fields)))
    return "\n".join([",".join(fields), *(row for _, row in sorted(rows))]) + "\n"


def state(engine):
    engine.adopt(engine.survey()())
    return engine.state()


@pytest.mark.parametrize(
    "fields",
    [
        "time asset mode",
        "asset time mode true_mode",
        "asset cycle mode true_mode",
        "time asset cycle mode",
        "time mode",
        "asset mode",
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_batches_give_the_state_of_rows(tmp_path, monkeypatch, fields, seed):
    path = tmp_path / "log.csv"
    path.write_text(history(random.Random(f"{seed}{fields}"), fields.split()), newline="\r\n")
    monkeypatch.setattr(plain, "BLOCK_ROWS", 1000)
    monkeypatch.setattr(replay, "replay_batches", lambda *_: False)
    batched, singly = replay.offline_engine(CONFIG), replay.offline_engine(CONFIG)
    assert replay_batches(batched, "pump", detect(path, Options()))
    replay.replay_file(singly, CONFIG, path, Options())
    assert_close(state(batched), state(singly), rel=1e-12)


@pytest.mark.parametrize(
    "odd",
    [
        '1767225900,"p1",0',
        "1767225900,p1",
        "1767225900,p1\n0,1767225901,p1,0",
        "1767225900,p1,broken",
        "1767225900,-,0",
        "1767225601,p1,0",
        "soon,p1,0",
        "# 1767225900,p1,0",
    ],
)
def test_an_odd_row_leaves_the_engine_untouched(tmp_path, odd):
    rows = "".join(f"{START + n:.0f},p1,0\n" for n in range(250))
    (path := tmp_path / "log.csv").write_text(f"time,asset,mode\n{rows}{odd}\n")
    engine = replay.offline_engine(CONFIG)
    assert not replay_batches(engine, "pump", detect(path, Options()))
    assert state(engine) == state(replay.offline_engine(CONFIG))
