import functools
import os

import pytest

from interturn import simulate

os.environ.setdefault("MPLBACKEND", "agg")


@pytest.fixture(params=["native", "python", "interpreter"])
def run(request):
    """`simulate` on each engine in turn."""
    return functools.partial(simulate, engine=request.param)
