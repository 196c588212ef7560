"""What several test modules share."""

import gzip
import os
import shutil
from itertools import islice
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "config"
DAY = 86400.0
START = 1_767_225_600.0  # 2026-01-01


def tool(name):
    """The path of a program. Its absence skips the test, except in CI."""
    found = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


def real_data(name):
    """A file of real data, which is not part of the project."""
    path = Path(os.environ.get("MENDWATCH_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"{name} is absent; set MENDWATCH_TEST_DATA to the folder that holds it")
    return path


def real_rows(name, rows, folder):
    """A copy, in `folder`, of the header and the first rows of a file of real data."""
    source, path = real_data(name), folder / Path(name).name.removesuffix(".gz")
    with (gzip.open if source.suffix == ".gz" else open)(source, "rb") as file:
        path.write_bytes(b"".join(islice(file, 1 + rows)))
    return path


def assert_close(actual, expected, rel=1e-9, path=""):
    """Two JSON documents are equal, up to rounding."""
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys(), path
        for key in expected:
            assert_close(actual[key], expected[key], rel, f"{path}.{key}")
    elif isinstance(expected, list):
        assert len(actual) == len(expected), path
        for index, (one, other) in enumerate(zip(actual, expected)):
            assert_close(one, other, rel, f"{path}[{index}]")
    elif isinstance(expected, float):
        assert actual == pytest.approx(expected, rel=rel, abs=1e-300), path
    else:
        assert actual == expected, path
