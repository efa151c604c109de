/* Sparse Cholesky by MUMPS, for a factor that is too much for one rank. PETSc must have MUMPS. */
#pragma once

#include "precond/type.h"

/* Creates *mumps if it is NULL, with the options of `owner`, whose failed reason it sets. Nested dissection repays its
 * cost only for a large factor. */
PetscErrorCode RSANECholeskyDistributed(PC owner, RSANEShifted M, PetscBool dissect, PC *mumps);
