"""Bad input ends with status 2 and one message, before any solve."""

import os
import shlex

import numpy as np
import pytest

from common import PROGRAM, has_feature
from harness import launch, refused
from program import laplacian, write

KS, JD = "-problem kohn-sham -grid 9", "-problem joint-diag"

# Those without a matrix that exists show that the option is judged before any file is read.
REFUSALS = [
    ("-mat_file none -nve 3", "unknown option -nve; did you mean -nev?"),
    ("-mat_fiel a", "did you mean -mat_file?"),
    ("-mat_file none --nev 3", "did you mean -nev?"),
    ("-mat_file none -nev=3", "put a space"),
    ("-mat_file none -eps_tol 1e-3", "did you mean -tol?"),
    ("-mat_file none -log_veiw", "did you mean -log_view?"),
    ("-mat_file none -frobnicate", "unknown option -frobnicate"),
    ("-mat_file none -options_file typo", "did you mean -which?"),
    ("-options_file none", "none"),
    ("-grid 9 -rsane_maxit 3", "did you mean -rsane_max_it?"),
    ("-grid 9 -rsane_pc_typ jacobi", "did you mean -rsane_pc_type?"),
    ("-grid 9 -rsane_prp_decrease 0.1", "does not apply to this problem and method"),
    (f"{KS} -rsane_poisson_nonsense 1", "-rsane_poisson_nonsense is unknown"),
    ("-grid 9 -rsane_type halley", "halley"),
    ("-grid 9 -rsane_ls_eta abc", "-rsane_ls_eta"),
    ("-grid 9 -rsane_spectral_tau 1x -rsane_type spectral -rsane_ls_eta 0.5 -rsane_check", "-rsane_spectral_tau 1x: "),
    ("-grid 9 -rsane_ls_eta", "-rsane_ls_eta needs a value"),
    ("-mat_file none -nev abc", "-nev needs a whole number"),
    ("-mat_file none -nev 2.5", "-nev needs a whole number"),
    ("-mat_file none -nev 0", "-nev must be at least 1"),
    ("-mat_file none -rsane_max_it 99999999999999999999", "too large"),
    ("-mat_file none -tol -1", "-tol must be at least 0"),
    ("-mat_file none -tol nan", "-tol needs a finite number"),
    ("-mat_file none -tol 1,5", "-tol needs a finite number"),
    ("-mat_file none -which middle", "must be smallest, largest,"),
    ("-mat_file -nev 2", "-mat_file needs a value"),
    ("-mat_file none -json ''", "-json needs a value"),
    ("a", "a matrix is given as -mat_file F"),
    ("-grid 9 9", "stray word '9'"),
    ("-paper a", "-paper takes no value"),
    ("-grid 9,,9", "empty item"),
    ("-grid 2,2,2,2", "one, two or three sizes"),
    ("-grid 9,-1", "at least 1"),
    ("-grid 3000000,3000000,3000000", "too large"),
    (f"{JD} -size 2000000000", "too large"),
    ("-nev 2", "no matrix"),
    ("-grid 9 -mat_file a", "not both"),
    ("-grid 9 -nev 2 -p 3", "different values"),
    ("-grid 9 -nev 10", "more than the order"),
    ("-grid 9 -mu 2", "-mu does not apply to -problem eigen"),
    (f"{KS} -which largest", "-which does not apply"),
    (f"{JD} -size 4 -check", "-check does not apply"),
    (f"{JD} -mat_files a,b", "b: its size is 5"),
    ("-grid 9 -paper -which largest", "-paper cannot aim"),
    ("-grid 9 -convert out -nev 2", "does not apply to -convert"),
    ("-grid 9 -checkpoint_interval 5", "needs -checkpoint_file"),
    ("-mat_file none", "none"),
    ("-mat_file none -restart lost", "lost: cannot open"),
    ("-mat_file none -rsane_retraction qr", "must be tsqr, polar or cholqr"),
    ("-grid 9 -paper -rsane_pc_type jacobi", "does not apply to -paper"),
    ("-mat_file a -initial_file zero", "all zero"),
    ("-mat_file none -json nowhere/r.json", "nowhere/r.json"),
    ("-mat_file none -solution_file folder", "folder"),
    ("-mat_file a -convert folder/../a", "would overwrite the file of -mat_file"),
    ("-mat_file a -solution_file link", "would overwrite the file of -mat_file"),
    ("-grid 9 -json out -rsane_checkpoint_file ./out", "would overwrite the file of -json"),
    ("-grid 9 -restart b -json b", "would overwrite the file of -restart"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("refusals")
    write(path / "a", laplacian(4))
    write(path / "b", laplacian(5))
    write(path / "zero", np.zeros((4, 1)))
    (path / "typo").write_text("-whihc largest\n")
    (path / "folder").mkdir()
    (path / "link").symlink_to("a")
    return path


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("words, message", REFUSALS, ids=[words for words, _ in REFUSALS])
def test_refusal_is_one_line_and_changes_no_file(folder, words, message):
    before = contents(folder)
    run = refused(*shlex.split(words), saying=message, cwd=folder)
    assert len(run.stderr.splitlines()) == 1 and not run.stdout
    assert contents(folder) == before


@pytest.mark.parametrize("words", ["-grid 9 -rsane_ls_eta abc", "-grid 9 -rsane_pc_typ jacobi", "-mat_file none"])
def test_ranks_share_one_message(folder, words):
    refused(*words.split(), saying="rsane: ", cwd=folder, ranks=3)


def test_an_error_on_one_rank_alone_does_not_hang():
    """PETSc raises the error on the second rank, while the first goes on to a collective call."""
    script = '[ "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" = 0 ] || bad=-options_file; exec "$0" -grid 9 $bad'
    run = launch(["sh", "-c", script, PROGRAM], 2, status=2, timeout=60)
    assert run.stderr.count("rsane: ") == 1 and "-options_file" in run.stderr


@pytest.mark.skipif(has_feature("slepc"), reason="built with slepc")
def test_check_without_slepc_says_what_to_install():
    refused("-grid", 9, "-check", saying="install SLEPc")


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_read_only_folder(tmp_path):
    tmp_path.chmod(0o555)
    refused("-grid", 9, "-json", tmp_path / "r.json", saying="r.json")
