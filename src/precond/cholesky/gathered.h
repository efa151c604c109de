/* Sparse Cholesky of a matrix that is gathered on a team of the first few ranks. All calls are collective. */
#pragma once

#include "precond/cholesky/factor.h"
#include "precond/pc.h"

typedef struct {
  MPI_Comm     comm, team; /* the team is MPI_COMM_NULL on the other ranks */
  PetscMPIInt  rank, size, members;
  PetscInt     n, entries;
  PetscMPIInt *counts, *offsets; /* of each rank's entries */
  PetscInt    *start, *col;      /* the pattern, on the team */
  RSANEFactor  L;                /* on the team. The caller sets its tree, the same on all. */

  RSANEHalo    halo;  /* from the matrix's rows to the factor's */
  PetscScalar *lines; /* the right-hand sides, there */
  PetscInt     width; /* that they have room for */
} RSANEGathered;

static inline RSANEPattern RSANEGatheredPattern(const RSANEGathered *g)
{
  return (RSANEPattern){g->n, g->start, g->col};
}

/* Gathers the pattern, which has fewer than 2^31 entries. `g` starts as zeros, and Reset returns it to that. */
PetscErrorCode RSANEGatheredSetUp(RSANEGathered *g, Mat A, PetscMPIInt members);
PetscErrorCode RSANEGatheredReset(RSANEGathered *g);

/* Lays the factor out over the first `ranks` members. */
PetscErrorCode RSANEGatheredAnalyse(RSANEGathered *g, Mat A, PetscMPIInt ranks, RSANEKernel kernel);

/* M.A has that pattern, and M.B is NULL. */
PetscErrorCode RSANEGatheredFactor(RSANEGathered *g, RSANEShifted M, PetscBool *ok);
PetscErrorCode RSANEGatheredSolve(RSANEGathered *g, RSANEBlock R, RSANEBlock W);
