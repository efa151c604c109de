"""The commands of docs/tutorial.md, as they stand there."""

import os
import re
import sys

from common import ROOT
from harness import launch, needs


@needs("slepc")
def test_tutorial(prefix, tmp_path):
    page = (ROOT / "docs" / "tutorial.md").read_text()
    outputs = [launch([sys.executable if language == "python" else "sh", "-c", code], cwd=tmp_path,
                      env={"PATH": f"{prefix}/bin:{os.environ['PATH']}"}).stdout
               for language, code in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)]
    shown = [line for line in "".join(outputs).splitlines() if line.startswith(("Matrix", "Inferred", "["))]
    assert len(shown) == 4 and all(line in page for line in shown)
