/* One step of classical coarsening. */
#pragma once

#include "precond/multigrid/sparse.h"

/* Values of `state`. They are reals so that a halo can carry them. */
enum { RSANE_FINE = -1, RSANE_UNDECIDED = -2, RSANE_COARSE = 0 };

/* Sets state[j] to RSANE_COARSE or RSANE_FINE for every local column of S, whose row i lists the points on which i
   depends strongly. A point that depends on any is coarse, or depends on a coarse one. */
PetscErrorCode RSANECoarsenSplit(const RSANESparse *S, RSANEHalo halo, PetscReal state[]);

/* Chooses coarse points of A, setting coarse[i] for each row, and the interpolation P from them. `halo` is that of A's
   columns. Only every *stride-th rank owns coarse points; the stride grows when each would have too few. */
PetscErrorCode RSANECoarsen(const RSANESparse *A, RSANEHalo halo, PetscInt *stride, PetscReal *allowance,
                            PetscBool coarse[], RSANESparse *P);
