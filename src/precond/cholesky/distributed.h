/* Sparse Cholesky by MUMPS, for a factor that is too much for one rank. PETSc must have MUMPS. */
#pragma once

#include "precond/type.h"

/* Creates *mumps if it is NULL, with the options of `owner`, whose failed reason it sets. */
PetscErrorCode RSANECholeskyDistributed(PC owner, RSANEShifted M, PC *mumps);
