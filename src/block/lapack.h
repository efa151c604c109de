/* BLAS and LAPACK, with the routines that PETSc's header leaves out. */
#pragma once

#include <petscsys.h>
#include <petscblaslapack.h>

#define RSANEtrmm_ PETSCBLAS(trmm, TRMM)
#define RSANEgeqrt3_ PETSCBLAS(geqrt3, GEQRT3)
#define RSANEsyevd_ PETSCBLAS(syevd, SYEVD)

BLAS_EXTERN void RSANEsyevd_(const char *, const char *, const PetscBLASInt *, PetscReal *, const PetscBLASInt *,
                             PetscReal *, PetscReal *, const PetscBLASInt *, PetscBLASInt *, const PetscBLASInt *,
                             PetscBLASInt *);
BLAS_EXTERN void RSANEtrmm_(const char *, const char *, const char *, const char *, const PetscBLASInt *,
                            const PetscBLASInt *, const PetscReal *, const PetscReal *, const PetscBLASInt *,
                            PetscReal *, const PetscBLASInt *);
BLAS_EXTERN void RSANEgeqrt3_(const PetscBLASInt *, const PetscBLASInt *, PetscReal *, const PetscBLASInt *,
                              PetscReal *, const PetscBLASInt *, PetscBLASInt *);

/* A size by reference, as Fortran wants it. Sizes were checked when their block was made. */
#define RSANEBLASInt(size) (&(PetscBLASInt){(PetscBLASInt)(size)})
