"""A pytest plugin that chooses the tests to run, and spreads them over the cores."""

import gc
import os
import sys
from pathlib import Path

import pytest

# Both must be set before the product is imported, and child processes inherit the first.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers fill the cores already
sys.dont_write_bytecode = False  # or each worker of each run would compile every library


def named(config):
    """The files and folders on the command line."""
    folder = Path(config.invocation_params.dir)
    return [(folder / argument.partition("::")[0]).resolve() for argument in config.args]


@pytest.hookimpl(tryfirst=True)
def pytest_xdist_auto_num_workers(config):
    """Two for each core, as many tests wait. Single files run sooner without workers."""
    if all(path.is_file() for path in named(config)):
        return 0
    return min(2 * (os.cpu_count() or 1), 8)


def pytest_report_header(config):
    if not config.option.markexpr and not all(path.is_file() for path in named(config)):
        return "slow tests: left out (run them with -m slow, or name their file)"
    return None


def pytest_collection_modifyitems(config, items):
    """Leaves out a slow test, unless `-m` chooses the tests or its file is named."""
    if config.option.markexpr:
        return
    files = named(config)
    slow = {i for i in items if i.get_closest_marker("slow") and i.path.resolve() not in files}
    config.hook.pytest_deselected(items=list(slow))
    items[:] = [item for item in items if item not in slow]


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keeps the garbage collector from searching the modules, which stay to the end."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()
