"""Runs each C test that has a line such as `/* ranks: 1 3 8 */`, in an empty folder."""

import re

import pytest

from common import ROOT
from harness import c_test, needs

SOURCES = {path.stem: path.read_text() for path in sorted((ROOT / "tests").glob("*.c"))}


def ranks_of(source):
    line = re.search(r"/\* ranks:([ \d]+)\*/", source)
    return line.group(1).split() if line else []


def cases():
    for name, source in SOURCES.items():
        marks = [needs("slepc")] if "#include <slepc" in source else []
        for ranks in ranks_of(source):
            yield pytest.param(name, int(ranks), id=f"{name}-{ranks}", marks=marks)


def test_every_c_test_is_run():
    """One with no ranks line must be launched by name from Python, as in c_test("NAME", ...)."""
    python = "".join(path.read_text() for path in (ROOT / "tests").glob("*.py"))
    launched = re.findall(r'\b(?:c_test|run)\(\s*"(\w+)"', python)
    assert [name for name, source in SOURCES.items() if not ranks_of(source) and name not in launched] == []


@pytest.mark.parametrize("name, ranks", cases())
def test_c(name, ranks, tmp_path):
    c_test(name, ranks=ranks, cwd=tmp_path)
