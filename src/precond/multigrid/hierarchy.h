/* The levels of classical algebraic multigrid, and the V-cycle through them. */
#pragma once

#include "precond/multigrid/level.h"
#include "precond/type.h"

#define RSANE_MAX_LEVELS 40

typedef struct {
  MPI_Comm           comm;
  const RSANESweeps *sweeps;
  PetscInt           columns; /* that one cycle can take: at most RSANE_WIDEST */
  PetscInt           width;   /* that the vectors have room for */
  PetscInt           levels;
  RSANELevel         level[RSANE_MAX_LEVELS];
  PetscInt           ghosts[RSANE_MAX_LEVELS]; /* that a level's vectors have room for */

  PC         direct; /* on the last level, unless that has no rows */
  RSANEBlock dense;  /* its right-hand sides, then its solutions */
} RSANEHierarchy;

/* Up to h->columns columns. */
PetscErrorCode RSANECycleApply(RSANEHierarchy *h, RSANEBlock R, RSANEBlock W);

/* Finds a positive smooth vector t of M, with the cycle for M. That took *steps, or failed if they are 0. */
PetscErrorCode RSANECycleFindSmooth(RSANEHierarchy *h, Mat M, Vec t, PetscInt *steps);
