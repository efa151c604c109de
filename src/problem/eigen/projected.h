/* The small problems of Rayleigh-Ritz, where the usual methods would lose the wanted values in rounding errors.

   Rank 0 does the work and broadcasts it, since unlike processors could choose unlike bases. */
#pragma once

#include "block/dense.h"

typedef struct {
  MPI_Comm   comm;
  RSANEDense dense; /* on this rank alone */
  RSANEBlock R;
  PetscReal *message;
} RSANEProjected;

PetscErrorCode RSANEProjectedSetUp(RSANEProjected *projected, MPI_Comm comm, PetscInt order);
PetscErrorCode RSANEProjectedReset(RSANEProjected *projected);

/* Solves H u = value G u, where G may be singular. Sets U, with u'Gu = 1, and the ascending `values`, of which the
   first `known` are those of a subspace. Errors are relative to the first `wanted` values, and one that is infinite
   comes out very large. It is an error if G proves indefinite, or the lowest value is not finite. */
PetscErrorCode RSANEProjectedSolve(RSANEProjected *projected, RSANEBlock H, RSANEBlock G, PetscInt wanted,
                                   PetscInt known, RSANEBlock U, PetscReal values[]);

/* Replaces a nearly diagonal K by its eigenvectors, with `values` ascending. Unlike LAPACK's methods, Jacobi's keeps
   each value and vector accurate relative to its own size. */
PetscErrorCode RSANEProjectedJacobi(RSANEProjected *projected, RSANEBlock K, PetscReal values[]);

/* Replaces C by the Q of its QR factorization. */
PetscErrorCode RSANEProjectedOrthonormalize(RSANEProjected *projected, RSANEBlock C);
