/* What subspace.c and expand.c share. */
#pragma once

#include "problem/eigen/subspace.h"

/* The rows of X from `first` on that one panel holds. */
static inline RSANEBlock Panel(const RSANESubspace *s, RSANEBlock X, PetscInt first)
{
  return RSANEBlockRows(X, first, PetscMin(s->panel.rows, X.rows - first));
}

/* Y = C'XC, for small matrices. */
void RSANESubspaceTransform(const RSANESubspace *space, RSANEBlock X, RSANEBlock C, RSANEBlock Y);

/* Makes the first `keep` columns of V the space, from fresh products. */
PetscErrorCode RSANESubspaceProjectAnew(RSANESubspace *space, PetscInt keep, PetscBool *finite);
