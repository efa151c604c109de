"""Runs each C test that has a line such as `/* ranks: 1 3 8 */`, in an empty folder."""

import re

import pytest

from common import ROOT
from harness import c_test, needs


def cases():
    for path in sorted((ROOT / "tests").glob("*.c")):
        source = path.read_text()
        line = re.search(r"/\* ranks:([ \d]+)\*/", source)
        marks = [needs("slepc")] if "#include <slepc" in source else []
        for ranks in line.group(1).split() if line else []:
            yield pytest.param(path.stem, int(ranks), id=f"{path.stem}-{ranks}", marks=marks)


@pytest.mark.parametrize("name, ranks", cases())
def test_c(name, ranks, tmp_path):
    c_test(name, ranks=ranks, cwd=tmp_path)
