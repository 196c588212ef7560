"""Speed and memory, each beside its reference: `make bench`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
