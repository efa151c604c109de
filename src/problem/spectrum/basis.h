/* B-orthonormal bases, for a B that may be singular. */
#pragma once

#include "pencil/pencil.h"

/* What a new block is made orthogonal to, beside the deflation space. Either may have no columns. */
typedef struct {
  RSANEBlock locked, V;
} RSANEBasis;

/* Makes *W B-orthonormal, and B-orthogonal to the basis, with the least change. It loses the columns that add nothing.
   Unless `parts` has no columns, it gets the coordinates of the given columns in V, and below them those in the new
   ones: V.cols + W.cols rows. */
PetscErrorCode RSANEBasisExtend(const RSANEPencil *pencil, RSANEBasis basis, RSANEBlock *W, RSANEBlock parts);

/* Sets the pencil's deflation space to the span of the dense Y and of the null space, either of which may be NULL. */
PetscErrorCode RSANEBasisDeflate(RSANEPencil *pencil, Mat Y, MatNullSpace nullspace);
