"""configure says what is wrong, and leaves no configuration behind when it does."""

import pytest

from common import ROOT, configuration
from harness import launch


def refusal(tmp_path, *arguments, env=None):
    run = launch([ROOT / "configure", f"--build-dir={tmp_path}", *arguments], status=1, env=env)
    assert not (tmp_path / "config.mk").exists()
    assert run.stderr.count("\n") == 1
    return run.stderr


def fake_petsc(folder, version, macros):
    """As much of a PETSc installation as configure reads before it compiles against one."""
    (folder / "lib" / "pkgconfig").mkdir(parents=True)
    (folder / "petscconf.h").write_text("".join(f"#define PETSC_USE_{macro} 1\n" for macro in macros))
    (folder / "lib" / "pkgconfig" / "PETSc.pc").write_text(
        f"libdir={folder}/lib\nccompiler={configuration()['CC']}\n"
        f"Name: PETSc\nDescription: a fake\nVersion: {version}\nCflags: -I{folder}\n")
    return f"PETSC_DIR={folder}"


@pytest.mark.parametrize("version, macros, words", [
    ("3.18.5", ["COMPLEX", "REAL_DOUBLE", "SHARED_LIBRARIES"], "--with-scalar-type=real"),
    ("3.18.5", ["REAL_SINGLE", "SHARED_LIBRARIES"], "--with-precision=double"),
    ("3.18.5", ["REAL___FLOAT128", "SHARED_LIBRARIES"], "--with-precision=double"),
    ("3.18.5", ["REAL_DOUBLE"], "--with-shared-libraries"),
    ("3.18.5", ["REAL_DOUBLE", "SHARED_LIBRARIES"], "cannot link a program with PETSc"),
    ("3.17.4", ["REAL_DOUBLE", "SHARED_LIBRARIES"], "3.18 or later"),
])
def test_unsuitable_petsc(version, macros, words, tmp_path):
    assert words in refusal(tmp_path, fake_petsc(tmp_path / "petsc", version, macros))


def test_wrong_petsc_dir_does_not_fall_back_on_another_petsc(tmp_path):
    assert "no built PETSc" in refusal(tmp_path, env={"PETSC_DIR": str(tmp_path)})


def test_missing_petsc(tmp_path):
    nowhere = {"PETSC_DIR": "", "PKG_CONFIG_PATH": "", "PKG_CONFIG_LIBDIR": str(tmp_path)}
    assert "--install-deps" in refusal(tmp_path, env=nowhere)


def test_missing_compiler(tmp_path):
    petsc = fake_petsc(tmp_path / "petsc", "3.18.5", [])
    assert "'no-such-mpicc' is missing" in refusal(tmp_path, petsc, "CC=no-such-mpicc")


@pytest.mark.parametrize("argument, words", [
    ("--without-petsc", "unknown argument"),
    ("PETSCDIR=/opt", "unknown argument"),
    ("CC", "unknown argument"),
    ("--prefix=here", "absolute path"),
])
def test_bad_argument(argument, words, tmp_path):
    assert words in refusal(tmp_path, argument)


def test_help():
    assert "--install-deps" in launch([ROOT / "configure", "--help"]).stdout
