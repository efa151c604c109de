/* Proofs that an eigenvalue lies near each value. */
#pragma once

#include "problem/eigen/pairs.h"

/* W = about inv(A - shift B) R, for some shift near the low end. It must be one linear map throughout a call. */
typedef PetscErrorCode RSANEBoundPreconditionerFn(void *ctx, RSANEBlock R, RSANEBlock W);

/* A bound may be this many times the error that the iteration measured, before it shows that measure to be wrong. */
#define RSANE_BOUND_SLACK 10
PetscBool RSANEPairIsTight(const RSANEPair *pair, PetscReal tol);

/* Sets the bounds of the lowest pairs from their residuals R. One that cannot be had is infinite. `precondition` may be
   NULL, and is called only where B alone gives no bound near the threshold for `tol`. */
PetscErrorCode RSANEPairsBound(const RSANEPencil *pencil, RSANEBoundPreconditionerFn *precondition, void *ctx,
                               PetscReal tol, RSANEBlock R, RSANEPair pairs[]);
