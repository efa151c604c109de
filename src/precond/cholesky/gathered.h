/* Sparse Cholesky of a matrix gathered on rank 0. All calls are collective. */
#pragma once

#include "precond/cholesky/factor.h"
#include "precond/pc.h"

typedef struct {
  MPI_Comm     comm;
  PetscMPIInt  rank, size, tag;
  PetscInt    *rows, *entries; /* where each rank's rows and entries start */
  PetscInt    *start, *col;    /* the pattern, on rank 0 */
  RSANEFactor  L;              /* on rank 0. The caller sets its tree. */
  PetscScalar *buffer;         /* the right-hand sides that pass through this rank */
  PetscInt     columns;        /* that it has room for */
} RSANEGathered;

static inline RSANEPattern RSANEGatheredPattern(const RSANEGathered *g)
{
  return (RSANEPattern){g->rows[g->size], g->start, g->col};
}

/* Gathers the pattern. `g` starts as zeros, and Reset returns it to that. */
PetscErrorCode RSANEGatheredSetUp(RSANEGathered *g, Mat A);
PetscErrorCode RSANEGatheredReset(RSANEGathered *g);

/* M.A has that pattern, and M.B is NULL. */
PetscErrorCode RSANEGatheredFactor(RSANEGathered *g, RSANEShifted M, PetscBool *ok);
PetscErrorCode RSANEGatheredSolve(RSANEGathered *g, RSANEBlock R, RSANEBlock W);
