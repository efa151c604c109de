"""runs/fetch.py, always against a local folder that is laid out as the collection is."""

import csv
import io
import sys
import tarfile

import pytest

import fetch
from common import ROOT
from harness import launch, rsane, shared_data

MATRIX = "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 5\n2 1 2\n2 2 5\n"


def publish(folder, members):
    path = folder / "GHS_psdef" / "apache2.tar.gz"
    path.parent.mkdir()
    with tarfile.open(path, "w:gz") as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(f"apache2/{name}")
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return path


def run_fetch(folder, name="apache2", status=0):
    return launch([sys.executable, ROOT / "runs" / "fetch.py", name, "--source", folder, "--to", folder / "out"],
                  status=status)


def test_converts_the_matrix_and_fetches_it_once(tmp_path):
    archive = publish(tmp_path, {"apache2_b.mtx": "a right-hand side", "apache2.mtx": MATRIX})
    run_fetch(tmp_path)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["apache2.petsc"]
    report = rsane("-mat_file", tmp_path / "out" / "apache2.petsc", "-nev", 2).report
    assert report["values"] == pytest.approx([3, 7])
    archive.unlink()
    assert "already there" in run_fetch(tmp_path).stdout


@pytest.mark.parametrize("damage", ["missing", "truncated", "web page", "no matrix", "bad matrix"])
def test_failure_says_so_and_leaves_nothing(damage, tmp_path):
    archive = publish(tmp_path, {"no matrix": {"README": ""}, "bad matrix": {"apache2.mtx": MATRIX[:-6]}}.get(
        damage, {"apache2.mtx": MATRIX}))
    if damage == "missing":
        archive.unlink()
    elif damage == "truncated":
        archive.write_bytes(archive.read_bytes()[:110])
    elif damage == "web page":
        archive.write_text("<html>Not found</html>")
    stderr = run_fetch(tmp_path, status=1).stderr
    assert "apache2" in stderr and "Traceback" not in stderr
    assert list((tmp_path / "out").iterdir()) == []


def test_unknown_name(tmp_path):
    assert "not in Table 1" in run_fetch(tmp_path, "apache3", status=2).stderr


def test_knows_all_of_table_1():
    with shared_data("table1.tsv").open() as file:
        assert set(fetch.GROUP_OF) == {row["name"] for row in csv.DictReader(file, delimiter="\t")}
