import functools

import pytest
from support.block_runs import run_block


@pytest.fixture(params=["native", "interpreter"])
def run(request):
    """`run_block` on each engine. A fallback warns, and a warning fails the test."""
    return functools.partial(run_block, engine=request.param)
