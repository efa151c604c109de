/* What the eigensolver needs of PC type rsane_chebyshev, whose shift and degree can change at every step. */
#pragma once

#include "pencil/pencil.h"
#include "precond/choose.h"

/* A typical eigenvalue at the far end of A - shift B, relative to B. */
PetscReal RSANEChebyshevWidth(const RSANEPencil *pencil, PetscReal shift);

/* In place of a set-up. The pencil is borrowed. `known` is NULL, or holds the result of RSANEPencilFindEnds(). */
PetscErrorCode RSANEChebyshevSetPencil(PC pc, const RSANEPencil *pencil, const PetscReal known[2]);

/* Approximates the inverse of A - shift B, with the shift and the
   degree that suit the outlook. That is positive definite. But if `values` holds the Ritz values whose residuals come
   next, it may take each as its column's shift, which makes the step a Chebyshev filter. */
PetscErrorCode RSANEChebyshevFollow(PC pc, const RSANEOutlook *outlook, const PetscReal values[]);

/* Whether it is then a filter with all the degree that it wants, so that each step gains several digits. */
PetscBool RSANEChebyshevIsStrong(PC pc);
