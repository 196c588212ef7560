"""Settings and fixtures for the tests and for the examples in docstrings."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests.support.processes import Mosquitto

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def own():
    """Registers a process or client to be stopped when the test ends."""
    owned = []
    yield lambda thing: owned.append(thing) or thing
    for thing in reversed(owned):
        thing.stop()


@pytest.fixture
def mosquitto(tmp_path, own):
    return own(Mosquitto(tmp_path)).start()
