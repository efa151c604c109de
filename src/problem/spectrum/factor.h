/* The factorization L D L' of an indefinite A - shift B, by PETSc. Its pivots count the eigenvalues below the shift. */
#pragma once

#include "pencil/pencil.h"

typedef enum { RSANE_LDL_AUTO, RSANE_LDL_MUMPS, RSANE_LDL_PETSC, RSANE_LDL_NONE } RSANELDLKind;
extern const char *const RSANELDLKinds[];

typedef struct {
  const RSANEPencil *pencil;
  RSANELDLKind       kind;    /* never AUTO; NONE if there is no factorization to be had */
  const char        *refusal; /* why not */
  Mat                A, B;    /* with entries to read */
  Mat                P, F;    /* the equilibrated matrix, and its factor */
  Mat                R, X;    /* of the last solve */
  PetscInt           count;   /* of the factorizations so far */
} RSANELDL;

/* Analyses the pattern. A factorization that `wanted` does not insist on is refused if it is too costly. */
PetscErrorCode RSANELDLSetUp(RSANELDL *ldl, const RSANEPencil *pencil, RSANELDLKind wanted);
PetscErrorCode RSANELDLReset(RSANELDL *ldl);

/* Factors S (A - shift B) S for S = Diag(scale), with 1 on the diagonal where that is 0. *negative counts the negative
   pivots, and is -1 if the factorization failed. */
PetscErrorCode RSANELDLFactor(RSANELDL *ldl, PetscReal shift, const PetscReal scale[], PetscInt *negative);

/* Replaces X by the inverse of that matrix times X. */
PetscErrorCode RSANELDLSolve(RSANELDL *ldl, RSANEBlock X);
