/* The pairs that a search has found, and after them the candidates that it is about to add. */
#pragma once

#include "problem/spectrum/inverse.h"

typedef struct {
  RSANEPencil   user; /* the pencil, multiplying by the user's own matrices */
  RSANEInverse *inverse;
  PetscInt      count, candidates;
  RSANEBlock    X; /* B-orthonormal */
  RSANEPair    *pairs;
} RSANEFound;

PetscErrorCode RSANEFoundReset(RSANEFound *found);

/* Makes room for so many candidates, in place of any others, and gives their columns. It may move X. */
PetscErrorCode RSANEFoundPropose(RSANEFound *found, PetscInt candidates, RSANEBlock *X);

/* Turns the candidates into Ritz pairs, which it measures and bounds; dependent ones are lost. Polishing first takes a
   step of inverse iteration on their residuals. */
PetscErrorCode RSANEFoundSettle(RSANEFound *found, PetscReal tol, PetscBool polish);

/* The largest RSANEPairExcess() of a candidate. */
PetscReal RSANEFoundExcess(const RSANEFound *found, RSANEAccuracy accuracy);

/* Adds the candidates that have converged, and drops the others. */
void RSANEFoundAccept(RSANEFound *found, RSANEAccuracy accuracy);

/* Makes candidates of all the pairs. */
static inline void RSANEFoundReopen(RSANEFound *found)
{
  found->candidates += found->count;
  found->count = 0;
}
