"""A Spack recipe, written for Spack 1.0. It has never been run: see ../install.md."""

from spack_repo.builtin.build_systems.generic import Package

from spack.package import *  # noqa: F403


class Rsane(Package):
    """Extreme eigenpairs of sparse symmetric matrices, and zeros of tangent fields on manifolds, on PETSc."""

    has_code = False  # There is no address to fetch from: `spack dev-build` takes the sources from a folder.

    version("develop")

    variant("slepc", default=True, description="Build -check and the plug-in for SLEPc")
    variant("libarchive", default=True, description="Read tar, zip, npz, bzip2, xz and zstd files")
    variant("matio", default=True, description="Read MATLAB files")

    depends_on("c", type="build")
    depends_on("gmake", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("mpi")
    depends_on("petsc@3.18: +mpi +shared +double ~complex")
    depends_on("zlib-api")
    depends_on("slepc", when="+slepc")
    depends_on("libarchive", when="+libarchive")
    depends_on("matio", when="+matio")

    def install(self, spec, prefix):
        arguments = [f"--prefix={prefix}", f"PETSC_DIR={spec['petsc'].prefix}", f"CC={spec['mpi'].mpicc}"]
        for name in ("slepc", "libarchive", "matio"):
            arguments.append(f"--with-{name}" if spec.satisfies(f"+{name}") else f"--without-{name}")
        if spec.satisfies("+slepc"):
            arguments.append(f"SLEPC_DIR={spec['slepc'].prefix}")
        Executable("./configure")(*arguments)
        make()
        make("install")
