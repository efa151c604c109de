/* Sparse Cholesky by MUMPS, for a factor that is too much for one rank. */
#pragma once

#include "precond/inverse.h"

/* Leaves the costs to the caller. *inverse is NULL if PETSc has no MUMPS. */
PetscErrorCode RSANEInverseCreateDistributed(Mat M, RSANEInverse *inverse);
