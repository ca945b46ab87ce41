"""Options, which pytest reads before it collects the tests."""

import os

os.environ.setdefault("MPLBACKEND", "agg")


def pytest_addoption(parser):
    parser.addoption("--hardware", action="store_true", help="run the GPU tests on a real GPU, and not emulated")
