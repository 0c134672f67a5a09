"""What the tests share."""

from pathlib import Path

import pytest

import jibline


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[3]


@pytest.fixture(params=["interpreter", "jit"])
def engine(request):
    """Makes engines for each back end in turn."""
    return lambda dialect="kcl", **options: jibline.Engine(dialect, backend=request.param, **options)
