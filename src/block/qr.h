/* QR factorizations of a tall block whose rows are spread over the ranks. All calls are collective. R has a diagonal
   that is not negative, and only rank 0 gets it. */
#pragma once

#include "block/block.h"

typedef struct _n_RSANETSQR *RSANETSQR;

/* Work space for blocks of p columns with these rows, of which there are at least p in all. The layout's
   communicator is that of a PETSc object. */
PetscErrorCode RSANETSQRCreate(PetscLayout rows, PetscInt p, RSANETSQR *tsqr);
PetscErrorCode RSANETSQRDestroy(RSANETSQR *tsqr);

/* Replaces X by Q, which is orthonormal whatever the rank of X, or all NaN if X is not finite. */
PetscErrorCode RSANETSQRFactor(RSANETSQR tsqr, RSANEBlock X, RSANEBlock R);

/* One pass of Cholesky QR. G holds this rank's share of a Gram matrix, packed, with room for one more entry, and
   returns inv(R) for R'R = G + shift Diag(G). *growth estimates how many times the rounding error of G shows in the
   orthogonality of X inv(R). It is 1 at best, infinite if G is not safely positive definite, and NaN if not finite. */
PetscErrorCode RSANECholeskyInverse(MPI_Comm comm, PetscReal shift, RSANEBlock G, RSANEBlock R, PetscReal *growth);
