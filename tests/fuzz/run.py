"""Fuzzes each target for so many seconds of processor time, starting from the tests' files. Run it by make fuzz."""

import argparse
import io
import re
import resource
import subprocess
import zipfile

import numpy as np

from common import BUILD
from file_cases import CASES
from matrix_files import checkpoint

MAX_LENGTH = 4096


def unzipped(content):
    """The members of a .npz, as numpy.c takes them."""
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [f"{part}.npy" for part in "format shape data indices indptr row col coords offsets".split()]
        return b"PART".join(archive.read(name) if name in archive.namelist() else b"" for name in names)


def seeds(target):
    if target == "checkpoint":
        records = [("step", 1, 1, 1, bytes(8)), ("history", 2, 3, 1, np.ones(3, ">f8").tobytes()),
                   ("method", 3, 4, 1, b"sane"), ("X", 4, 2, 2, bytes(32)), ("none", 4, 5, 0, b"")]
        return [checkpoint(records), checkpoint(records * 9), checkpoint([]), checkpoint(records, version=3)]
    if target == "numpy":
        return [unzipped(case.content)[:MAX_LENGTH] for name, case in CASES.items() if name.startswith(target)]
    return [case.content[:MAX_LENGTH] for name, case in CASES.items()
            if name.startswith(target) or (target == "wrapper" and ("utf" in name or case.content[:2] == b"PK"))]


def processor_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def fuzz(target, seconds):
    """libFuzzer's own limit is of wall time, of which a busy machine gives it a part. 0 seconds replays the corpus."""
    program, corpus = BUILD / "fuzz" / target, BUILD / "fuzz" / f"{target}-corpus"
    corpus.mkdir(exist_ok=True)
    for k, content in enumerate(seeds(target)):
        (corpus / f"seed-{k}").write_bytes(content)
    start, runs = processor_seconds(), 0
    while (left := seconds - (processor_seconds() - start)) > 0 or not runs:
        limit = f"-max_total_time={int(left) + 1}" if seconds else "-runs=0"
        done = subprocess.run([program, corpus, limit, f"-max_len={MAX_LENGTH}", "-timeout=600",
                               "-report_slow_units=600", f"-artifact_prefix={program}-"],
                              capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise SystemExit(f"{done.stderr[-6000:]}\n{target} failed")
        runs += int(re.findall(r"Done (\d+) runs", done.stderr)[-1])
    print(f"{target}: {runs} inputs in {processor_seconds() - start:.0f} s of processor time, no fault", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, required=True)
    parser.add_argument("targets", nargs="+")
    options = parser.parse_args()
    for name in options.targets:
        fuzz(name, options.seconds)
