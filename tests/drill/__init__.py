"""The crash drill: `python -m tests.drill --kills 200`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
