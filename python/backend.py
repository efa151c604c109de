"""The build backend for pip. It packs what `make python` builds, with a copy of the C library inside.

Settings, for pip's --config-settings: configure=ARGUMENTS, or build-dir=DIR to take a configuration that exists.
"""

import base64
import hashlib
import io
import os
import re
import shlex
import subprocess
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path
from typing import Dict, Mapping, Optional

Settings = Optional[Mapping[str, str]]

VERSION = ".".join(re.findall(r"define RSANE_VERSION_\w+ (\d+)", Path("include/rsane/base.h").read_text()))
NAME = f"rsane-{VERSION}"
METADATA = f"""Metadata-Version: 2.1
Name: rsane
Version: {VERSION}
Summary: Zeros of tangent vector fields on manifolds, and a sparse symmetric eigensolver
Requires-Python: >=3.9
Requires-Dist: numpy>=1.21
Requires-Dist: scipy
""".encode()


def _package(settings: Mapping[str, str]) -> Dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        build = settings.get("build-dir", scratch)
        if build == scratch:
            subprocess.run(["./configure", f"--build-dir={build}", "--without-slepc", "--without-fortran",
                            f"CFLAGS={os.environ.get('CFLAGS', '-O3')}", *shlex.split(settings.get("configure", ""))],
                           check=True)
        subprocess.run(["make", f"-j{os.cpu_count() or 1}", f"BUILD={build}", "python"], check=True)
        folder = Path("" if build == "build" else build, "lib", "python", "rsane")
        return {f"rsane/{path.name}": path.read_bytes() for path in sorted(folder.iterdir()) if path.is_file()}


def _record(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
    return f"{name},sha256={digest},{len(content)}\n"


def build_wheel(wheel_directory: str, config_settings: Settings = None,
                metadata_directory: Optional[str] = None) -> str:
    tag = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())
    info, wheel = f"{NAME}.dist-info", f"{NAME}-{tag}.whl"
    files = _package(config_settings or {})
    files[f"{info}/METADATA"] = METADATA
    files[f"{info}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: rsane\nRoot-Is-Purelib: false\nTag: {tag}\n".encode()
    files[f"{info}/RECORD"] = ("".join(_record(*file) for file in files.items()) + f"{info}/RECORD,,\n").encode()
    with zipfile.ZipFile(Path(wheel_directory, wheel), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return wheel


def build_sdist(sdist_directory: str, config_settings: Settings = None) -> str:
    """The tarball of `make dist`, with the metadata added."""
    sources = subprocess.run(["make", "-s", "dist", "TARBALL=-"], check=True, stdout=subprocess.PIPE).stdout
    metadata = tarfile.TarInfo(f"{NAME}/PKG-INFO")
    metadata.size = len(METADATA)
    with tarfile.open(fileobj=io.BytesIO(sources)) as old, \
            tarfile.open(Path(sdist_directory, f"{NAME}.tar.gz"), "w:gz") as new:
        for member in old:
            new.addfile(member, old.extractfile(member))
        new.addfile(metadata, io.BytesIO(METADATA))
    return f"{NAME}.tar.gz"
