/* What the eigensolver needs of PC type rsane_chebyshev, whose shift and degree can change at every step. */
#pragma once

#include "pencil/pencil.h"

/* A typical eigenvalue at the far end of A - shift B, relative to B. */
PetscReal RSANEChebyshevWidth(const RSANEPencil *pencil, PetscReal shift);

/* In place of a set-up: inverts A - shift B of a pencil that it borrows, with the degree that suits unwanted
   eigenvalues which begin `gap` above the shift. The result is positive definite for any shift. */
PetscErrorCode RSANEChebyshevFollow(PC pc, const RSANEPencil *pencil, PetscReal shift, PetscReal gap);
