"""What `make install` and `make dist` give a user."""

import re
import tarfile

import pytest

from common import ROOT, configuration, has_feature
from harness import launch, make, pkg_config

GIT = ["git", "-c", f"safe.directory={ROOT}", "-C", ROOT]
RELEASE_1 = "5a0f3687c1d653802fdb1533a414dab437c029cf"
EXAMPLES = sorted((ROOT / "examples").glob("*.c"))
ON_EVERY_LAYOUT = {"definite_mean", "matrix_completion", "procrustes", "truncated_svd"}  # with blocks or factors
HEADERS = "".join(path.read_text() for path in sorted((ROOT / "include").rglob("*.h")))
PUBLIC = set(re.findall(r"^RSANE_EXTERN [^(;]*?(\w+)\(", HEADERS, re.MULTILINE))
LOADER = "PetscDLLibraryRegister_rsane"  # what -dll_append calls


def symbols(library, *arguments):
    return {line.split()[-1].split("@")[0] for line in launch(["nm", *arguments, library]).stdout.splitlines()
            if " " in line}


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


def test_destdir_holds_everything_and_uninstall_removes_it(tmp_path):
    stage = tmp_path / "a stage"
    make("install", f"DESTDIR={stage}", "prefix=/opt/rsane")
    expected = {"bin/rsane", "include/rsane.h", "include/rsaneimpl.h", "include/rsane/solver.h", "lib/librsane.a",
                "lib/librsane.so", "lib/librsane.so.0", "lib/pkgconfig/rsane.pc", "share/man/man1/rsane.1"}
    installed = files_in(stage / "opt" / "rsane")
    assert expected <= installed
    assert ("lib/librsane_eps.so" in installed) == has_feature("slepc")
    assert pkg_config(stage / "opt" / "rsane", "--variable=prefix") == ["/opt/rsane"]
    make("uninstall", f"DESTDIR={stage}", "prefix=/opt/rsane")
    assert files_in(stage) == set()


def test_installed_files_do_not_point_into_the_sources(prefix):
    binaries = [prefix / "bin" / "rsane", *(prefix / "lib").glob("*.so")]
    dynamic = "\n".join(line for line in launch(["readelf", "-d", *binaries]).stdout.splitlines() if "[" in line)
    assert "[librsane.so.0]" in dynamic
    assert f"{ROOT}/" not in dynamic + (prefix / "lib" / "pkgconfig" / "rsane.pc").read_text()
    launch([prefix / "bin" / "rsane", "-grid", "10"], cwd=prefix)


def test_library_exports_the_public_functions_and_nothing_else(prefix):
    exported = symbols(prefix / "lib" / "librsane.so", "-D", "--defined-only")
    assert {name for name in exported if not name.startswith("_")} == PUBLIC | {LOADER}


def test_static_library_keeps_to_its_prefix(prefix):
    names = symbols(prefix / "lib" / "librsane.a", "-g", "--defined-only")
    assert [name for name in names if not name.startswith(("RSANE", "_"))] == [LOADER]


def test_library_needs_no_slepc_and_cannot_exit(prefix):
    imported = symbols(prefix / "lib" / "librsane.so", "-D", "--undefined-only")
    assert [name for name in imported if re.match(r"(_?exit|abort)$|Slepc|EPS|RSANE", name)] == []
    assert "libslepc" not in launch(["readelf", "-d", prefix / "lib" / "librsane.so"]).stdout


def test_every_public_function_has_its_manual_comment():
    assert set(re.findall(r"/\*@\s+(\w+) - ", HEADERS)) == PUBLIC


@pytest.mark.skipif(not configuration()["CXX"], reason="PETSc has no C++ compiler")
def test_headers_serve_cxx(prefix, tmp_path):
    source = tmp_path / "main.cpp"
    source.write_text('#include <rsaneimpl.h>\n#include <cstdio>\nint main() {\n  PetscInt a, b, c;\n'
                      '  return RSANEGetVersion(&a, &b, &c) || std::printf("%d.%d.%d", int(a), int(b), int(c)) < 0;\n}')
    compiler = pkg_config(prefix, "--variable=cxxcompiler")
    run = launch([*compiler, "-Wall", "-pedantic", source, "-o", tmp_path / "main",
                  *pkg_config(prefix, "--cflags", "--libs")])
    assert str(prefix) not in run.stderr
    assert [launch([tmp_path / "main"]).stdout] == pkg_config(prefix, "--modversion")


KSP_PROGRAM = """#include <petscksp.h>
int main(int argc, char **argv) {
  Mat A; Vec x; KSP ksp;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 9, 9, 1, NULL, &A));
  for (PetscInt i = 0; i < 9; i++) PetscCall(MatSetValue(A, i, i, i + 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY)); PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &x, NULL)); PetscCall(VecSet(x, 1));
  PetscCall(KSPCreate(PETSC_COMM_SELF, &ksp)); PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp)); PetscCall(KSPSolve(ksp, x, x));
  PetscCall(KSPDestroy(&ksp)); PetscCall(VecDestroy(&x)); PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
"""


def test_preconditioner_serves_a_program_that_does_not_link_the_library(prefix, tmp_path):
    (tmp_path / "ksp.c").write_text(KSP_PROGRAM)
    flags = [flag for flag in pkg_config(prefix, "--cflags", "--libs") if flag != "-lrsane"]
    launch([*pkg_config(prefix, "--variable=ccompiler"), tmp_path / "ksp.c", "-o", tmp_path / "ksp", *flags])
    run = launch([tmp_path / "ksp", "-dll_append", prefix / "lib" / "librsane.so", "-pc_type", "rsane_amg", "-ksp_view",
                  "-ksp_converged_reason"])
    assert "CONVERGED_RTOL iterations 1" in run.stdout and "multigrid of 1 levels" in run.stdout


@pytest.mark.parametrize("source", EXAMPLES, ids=lambda path: path.stem)
def test_example_builds_from_the_installation_and_finds_its_answer(source, prefix, tmp_path):
    program = tmp_path / source.stem
    compiler = pkg_config(prefix, "--variable=ccompiler")
    launch([*compiler, source, "-o", program, *pkg_config(prefix, "--cflags", "--libs")])
    for ranks in (1, 2, 3, 4) if source.stem in ON_EVERY_LAYOUT else (1, 4):
        assert launch([program], ranks).stdout.endswith(": correct\n")
    assert launch([program, "-rsane_max_it", 1], status=1).stdout.endswith(": WRONG\n")


@pytest.fixture(scope="module")
def release_1(tmp_path_factory):
    """A folder with the examples, headers and checkpoints of release 1."""
    folder = tmp_path_factory.mktemp("release_1")
    if not (ROOT / ".git").exists() or launch([*GIT, "cat-file", "-e", RELEASE_1], status=None).status:
        pytest.skip("release 1 comes from the git history, which a tarball or a shallow clone lacks")
    launch([*GIT, "archive", "-o", folder / "files.tar", RELEASE_1, "examples", "include", "tests/checkpoints"])
    launch(["tar", "-xf", "files.tar"], cwd=folder)
    return folder


@pytest.mark.parametrize("headers", ["today's", "its own"])
def test_examples_of_release_1_work_unchanged(headers, release_1, prefix, tmp_path):
    """With its own headers, an example stands for a program that was built then and is not rebuilt."""
    compiler = pkg_config(prefix, "--variable=ccompiler") + [f"-I{release_1}/include"] * (headers == "its own")
    flags = pkg_config(prefix, "--cflags", "--libs")
    sources = sorted(release_1.glob("examples/*.c"))
    assert len(sources) == 4
    for source in sources:
        launch([*compiler, "-Werror=implicit-function-declaration", "-Werror=incompatible-pointer-types", source,
                "-o", tmp_path / "example", *flags])
        assert launch([tmp_path / "example"], 2 if headers == "its own" else 1).stdout.endswith(": correct\n")


def test_checkpoints_of_release_1_are_the_stored_ones(release_1):
    """test_stored_checkpoints.py continues from them."""
    for stored in (release_1 / "tests" / "checkpoints" / "v1").iterdir():
        assert stored.read_bytes() == (ROOT / "tests" / "checkpoints" / "v1" / stored.name).read_bytes()


def test_tarball_has_the_sources_and_no_products(tmp_path):
    make("dist", f"TARBALL={tmp_path / 'rsane.tar.gz'}")
    with tarfile.open(tmp_path / "rsane.tar.gz") as archive:
        packed = {member.name.split("/", 1)[1] for member in archive if member.isfile()}
    assert {"configure", "makefile", "include/rsane.h", "docs/rsane.1"} <= packed
    assert [name for name in packed if name.endswith((".o", ".so", ".a", ".pyc", "config.mk"))] == []
    if (ROOT / ".git").exists():
        assert set(launch([*GIT, "ls-files"]).stdout.split()) <= packed
