"""Fixtures that several test files share."""

import pytest

from harness import make


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """A folder in which the build under test is installed."""
    path = tmp_path_factory.mktemp("prefix")
    make("install", f"prefix={path}")
    return path
