"""The counts of communication, their model, and the script that measures scaling."""

import sys

import pytest

from common import ROOT
from communication import Traffic, extend, microseconds
from harness import launch


def test_model_continues_logarithmic_growth_and_charges_each_round():
    series = {2**k: Traffic(2, 100, 0, 0, 1 if k == 1 else 3 * k, 4000, 0) for k in (1, 2, 3, 4)}
    traffic = extend(series, 4096)
    assert traffic == pytest.approx(Traffic(2, 100, 0, 0, 36, 4000, 0))
    assert microseconds(traffic, 4096, latency=2, bandwidth=4) == pytest.approx(2 * (24 + 36) + (1200 + 4000) / 4000)


def test_weak_scaling_grows_the_grid_with_the_ranks():
    table = launch([sys.executable, ROOT / "runs" / "scaling.py", "weak", "--ranks", 1, 2, "--rows", 60, "--repeats", 1,
                    "-nev", 2]).stdout
    rows = [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]
    assert [(row[0], row[1], row[3]) for row in rows] == [("1", "60", "yes"), ("2", "120", "yes")]
