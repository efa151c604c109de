/* The matrices of an eigenproblem. From here on, A stands for the user's matrix times `alpha`: a power of two that
   brings its norm near 1, with the sign that puts the wanted eigenvalues at the low end. */
#pragma once

#include "kernels/operator.h"

typedef struct {
  MPI_Comm      comm;
  Mat           A, B; /* the user's; B may be NULL */
  RSANEKernel   kernel;
  RSANEOperator opA, opB;
  PetscInt      n, rows, firstrow;
  PetscReal     alpha;
  PetscReal     normA, normB; /* infinity norms, or estimates of the 2-norm for shells */
  PetscReal     lower, upper; /* of A's spectrum: Gershgorin's bounds, or estimates for a shell */

  /* Known only if both matrices have entries to read */
  Mat        aijA, aijB;
  PetscBool  fulldiagonal;  /* every diagonal entry of A is stored */
  PetscReal  mindiagonal;   /* of A */
  PetscReal  positive;      /* the share of positive entries in the weight off the diagonal, averaged over rows */
  PetscReal  meanA, meanB;  /* of the two below */
  PetscReal *rowsA, *rowsB; /* max(0, a_ii + sum |a_ij|), and the sum of |b_ij| */
} RSANEPencil;

/* Without `survey`, alpha is 1 and nothing is learned about the matrices. */
PetscErrorCode RSANEPencilSetUp(RSANEPencil *pencil, PetscBool survey, PetscReal sign, PetscInt64 *products);
PetscErrorCode RSANEPencilReset(RSANEPencil *pencil);

/* Multiplies alpha, and all that depends on it, by a positive factor. */
void RSANEPencilRescale(RSANEPencil *pencil, PetscReal factor);

/* Y = A X, and Y = B X for a pencil that has a B. */
PetscErrorCode RSANEPencilApplyA(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock Y);
PetscErrorCode RSANEPencilApplyB(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock Y);

/* Fills in alpha, the norms and the rest (survey.c). */
PetscErrorCode RSANEPencilSurvey(RSANEPencil *pencil, PetscReal sign);
