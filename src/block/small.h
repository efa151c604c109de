/* Small square matrices that one rank works on alone. */
#pragma once

#include "block/block.h"

/* A = U'U, from A's upper triangle, and Z = inv(U). Both are NaN, and the result is false, unless A is positive
   definite beyond rounding. */
PetscBool RSANESmallCholesky(RSANEBlock A, RSANEBlock U, RSANEBlock Z);

/* W = A'VA. W may be V. */
void RSANESmallCongruence(RSANEBlock A, RSANEBlock V, RSANEBlock work, RSANEBlock W);

/* Replaces the symmetric A by f(A), or by NaN if it is not finite. f also gets the largest magnitude of an eigenvalue.
   For the order d, `work` has 2d + 4 columns. */
void RSANESmallFunction(RSANEBlock A, PetscReal (*f)(PetscReal eigenvalue, PetscReal largest), RSANEBlock work);
