/* One step of classical coarsening. */
#pragma once

#include "precond/multigrid/sparse.h"

/* Values of `state`. They are reals so that a halo can carry them. */
enum { RSANE_FINE = -1, RSANE_UNDECIDED = -2, RSANE_COARSE = 0 };

/* Sets state[j] to RSANE_COARSE or RSANE_FINE for every local column of S, whose row i lists the points on which i
   depends strongly. A point that depends on any is coarse, or depends on a coarse one. */
PetscErrorCode RSANECoarsenSplit(const RSANESparse *S, RSANEHalo halo, PetscReal state[]);

/* What passes from one step to the next. */
typedef struct {
  PetscInt  stride;    /* between the ranks that own coarse points. It grows when each would have too few. */
  PetscInt  weights;   /* at most, in a row of P */
  PetscReal allowance; /* multiplications left to this rank */
} RSANECoarsening;

/* Chooses coarse points of A, setting coarse[i] for each row, and the interpolation P from them. `halo` is that of A's
   columns. */
PetscErrorCode RSANECoarsen(RSANECoarsening *c, const RSANESparse *A, RSANEHalo halo, PetscBool coarse[],
                            RSANESparse *P);

/* The same, for a matrix whose smoothest vector is far from constant. */
PetscErrorCode RSANECoarsenBalanced(RSANECoarsening *c, const RSANESparse *A, RSANEHalo halo,
                                    const PetscReal diagonal[], PetscBool coarse[], RSANESparse *P);
