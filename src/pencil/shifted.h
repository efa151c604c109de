/* The matrix scale A - shift B, of symmetric A and B with one layout. */
#pragma once

#include "sys/sys.h"

typedef struct {
  Mat       A, B; /* B is NULL for the identity */
  PetscReal scale, shift;
  PetscInt  negative; /* eigenvalues that a factorization may accept */
} RSANEShifted;

/* A new reference to A if it is AIJ, else an AIJ copy, or NULL if A has no entries to read. */
PetscErrorCode RSANEMatGetAIJ(Mat A, Mat *aij);

PetscErrorCode RSANEShiftedHasEntries(RSANEShifted M, PetscBool *entries);

/* Forms M as AIJ, with a pattern that holds the diagonal and does not depend on the shift, and with A's block size and
   near-null space. A row of zeros in both A and B gets a unit diagonal. *P is NULL or an earlier result, which is
   overwritten if M fits its pattern and else replaced. It ends as NULL if M has no entries to read. */
PetscErrorCode RSANEShiftedForm(RSANEShifted M, Mat *P);
