/* A preconditioner made of products alone: Chebyshev iteration for (A - shift B) W = R. */
#pragma once

#include "problem/eigen/pencil.h"

typedef struct {
  RSANEBlock old, product, mass;
  RSANEBlock weights;
} RSANEPolynomial;

PetscErrorCode RSANEPolynomialSetUp(RSANEPolynomial *polynomial, const RSANEPencil *pencil, PetscInt columns);
PetscErrorCode RSANEPolynomialReset(RSANEPolynomial *polynomial);

/* A typical eigenvalue at the far end of A - shift B, relative to B. */
PetscReal RSANEPolynomialWidth(const RSANEPencil *pencil, PetscReal shift);

/* The degree that suits unwanted eigenvalues that begin `gap` above the shift. */
PetscInt RSANEPolynomialDegree(const RSANEPencil *pencil, PetscReal shift, PetscReal gap);

/* The result is positive definite in R for any shift, even one inside the spectrum. */
PetscErrorCode RSANEPolynomialApply(RSANEPolynomial *polynomial, const RSANEPencil *pencil, PetscReal shift,
                                    PetscReal gap, RSANEBlock R, RSANEBlock W);
