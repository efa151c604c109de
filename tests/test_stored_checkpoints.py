"""Checkpoints of every version of the format continue to the right answer. Never rewrite these files."""

from pathlib import Path

import pytest

from harness import c_test


@pytest.mark.parametrize("folder", sorted(Path(__file__).parent.glob("checkpoints/v*")), ids=lambda path: path.name)
def test_continues(folder):
    count = len(list(folder.glob("*.rsane")))
    assert c_test("restart", "-stored", folder, "-count", count, ranks=2).stdout.count("problem") == count > 0
