#!/usr/bin/env python3
"""Fetches matrices of the paper's Table 1 and converts each to NAME.petsc.

They come from the SuiteSparse Matrix Collection (Davis and Hu, 2011), under CC BY 4.0.
"""

import argparse
import http.client
import shutil
import tarfile
import tempfile
import urllib.request
import zlib
from pathlib import Path

from common import PROGRAM, launch

COLLECTION = "https://sparse.tamu.edu/MM"
GROUPS = {
    "Bai": "mhd4800b",
    "Boeing": "bcsstk36 msc23052",
    "Cannizzo": "sts4098",
    "Cylshell": "s1rmq4m1 s1rmt3m1 s2rmq4m1 s2rmt3m1 s3rmq4m1 s3rmt3m1 s3rmt3m3",
    "FIDAP": "ex15",
    "GHS_psdef": "apache1 apache2",
    "HB": "1138_bus bcsstk10 bcsstk11 bcsstk13 bcsstk14 bcsstk16 bcsstk27 bcsstk28 bcsstm12 bcsstm23 bcsstm24",
    "MathWorks": "Kuu Muu",
    "Nasa": "nasa4704",
    "Norris": "fv1 fv2 fv3",
    "Rothberg": "cfd1",
    "Schenk_AFE": "af_0_k101 af_1_k101 af_2_k101 af_3_k101 af_4_k101 af_5_k101 af_shell3 af_shell7",
}
GROUP_OF = {name: group for group, names in GROUPS.items() for name in names.split()}


def download(url: str, name: str, target: Path) -> None:
    """Copies the matrix, and not the right-hand sides beside it, out of the archive as it arrives."""
    wanted = f"{name}/{name}.mtx"
    with urllib.request.urlopen(url, timeout=60) as stream, tarfile.open(fileobj=stream, mode="r|gz") as archive:
        member = next((member for member in archive if member.name == wanted and member.isfile()), None)
        content = archive.extractfile(member) if member else None
        if content is None:
            raise tarfile.TarError(f"the archive has no {wanted}")
        with target.open("wb") as file:
            shutil.copyfileobj(content, file)


def fetch(name: str, source: str, folder: Path) -> None:
    target = folder / f"{name}.petsc"
    if target.exists():
        print(f"{target} is already there")
        return
    url = f"{source}/{GROUP_OF[name]}/{name}.tar.gz"
    print(f"{url} -> {target}", flush=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            text = Path(scratch) / f"{name}.mtx"
            download(url, name, text)
            launch(1, [PROGRAM, "-mat_file", text, "-convert", target])
    except (OSError, EOFError, tarfile.TarError, zlib.error, http.client.HTTPException) as error:
        raise SystemExit(f"cannot fetch {name}: {error}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Names: " + ", ".join(sorted(GROUP_OF)))
    parser.add_argument("names", nargs="+", metavar="NAME", help="a matrix, or 'all' for the 40")
    parser.add_argument("--to", type=Path, default=Path(), metavar="DIR", help="where to write (the current folder)")
    parser.add_argument("--source", default=COLLECTION, help="a URL or folder with GROUP/NAME.tar.gz (%(default)s)")
    arguments = parser.parse_args()

    names = list(GROUP_OF) if arguments.names == ["all"] else arguments.names
    for name in names:
        if name not in GROUP_OF:
            parser.error(f"{name} is not in Table 1; --help lists the names")
    if not PROGRAM.exists():
        raise SystemExit(f"{PROGRAM} is missing: run make first")
    source = arguments.source.rstrip("/") if "://" in arguments.source else Path(arguments.source).resolve().as_uri()
    for name in names:
        fetch(name, source, arguments.to)


if __name__ == "__main__":
    main()
