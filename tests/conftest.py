import os
from pathlib import Path

# As in the command: the threads of BLAS only get in the way of ours.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def dataset():
    """Gives the folder of a public image set by name, or skips the test."""

    def find(name):
        root = os.environ.get("QHOSVD_DATA")
        if not root or not Path(root, name).exists():
            pytest.skip(f"needs the {name} images under QHOSVD_DATA: see datasets.md")
        return Path(root, name)

    return find
