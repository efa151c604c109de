#!/usr/bin/env python3
"""Compares the methods on a field that is no gradient. It makes its own matrices, so it ignores --matrices."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from common import BUILD, launch  # noqa: E402

if __name__ == "__main__":
    print(launch(1, [BUILD / "bench" / "nongradient"]))
