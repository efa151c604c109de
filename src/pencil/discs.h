/* The size of each row of one symmetric matrix: read from its entries, or estimated from products if it has none. */
#pragma once

#include "kernels/operator.h"

typedef struct {
  MPI_Comm      comm;
  PetscInt      rows, firstrow;
  RSANEOperator op;
  Mat           aij;          /* or NULL */
  PetscReal     sign;         /* all that follows describes sign times the matrix */
  PetscReal     norm;         /* the infinity norm, or an estimate of the 2-norm */
  PetscReal    *diagonal;     /* an estimate, if there is no aij */
  PetscReal    *bottom, *top; /* Diag(bottom) <= M <= Diag(top), as quadratic forms */
  PetscReal     positive;     /* the share of positive entries in the weight off the diagonal, averaged over rows */
  PetscReal sum, entries; /* the sum of the scaled entries over that of their sizes; and those in a row, on average */
} RSANEDiscs;

/* In these, `scale` stands for the diagonal S in S M S. NULL is the identity, and a zero leaves a row out. */

/* Sets `diagonal`, and allocates the discs. For a matrix without entries it sets all the rest too, starting from the
   guess that `scale` makes the rows alike. */
PetscErrorCode RSANEDiscsSetUp(RSANEDiscs *discs, const PetscReal scale[]);
PetscErrorCode RSANEDiscsReset(RSANEDiscs *discs);

/* Sets the rest from Gershgorin's discs of S M S, if there are entries. A row that is left out, and yet coupled to
 * others, is unbounded. */
PetscErrorCode RSANEDiscsRead(RSANEDiscs *discs, const PetscReal scale[]);

/* The least eigenvalue, or 0, among the principal pencils of order 1 and 2 of (M, Diag(mass)). NULL is the identity. */
PetscErrorCode RSANEDiscsLowestMinor(const RSANEDiscs *discs, const PetscReal mass[], PetscReal *lowest);

/* The extreme Ritz values of S M S after so many Lanczos steps (estimate.c). */
enum { RSANE_LANCZOS_FEW = 24, RSANE_LANCZOS_MOST = 120 };
PetscErrorCode RSANEDiscsLanczos(const RSANEDiscs *discs, const PetscReal scale[], PetscInt steps, PetscReal ends[2]);
PetscErrorCode RSANEDiscsEstimate(RSANEDiscs *discs, const PetscReal guess[]);

/* The scale that goes with a diagonal entry. */
static inline PetscReal RSANEInverseRoot(PetscReal weight)
{
  return weight > 0 ? 1 / sqrt(weight) : 0;
}
