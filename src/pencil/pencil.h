/* The matrices of A x = lambda B x. From here on, A stands for the user's matrix times `alpha`: a power of two that
   brings the values of interest near 1, with the sign that puts the wanted ones at the low end.

   Other units for the unknowns turn the pencil into (DAD, DBD), for a diagonal D. Nothing here but the two norms may
   notice that: each number is unchanged, and each array is multiplied by D twice. */
#pragma once

#include "kernels/operator.h"

/* A row's stiffness is its size in A over its size in B. Rows this much stiffer than the wanted values, such as those
   with a penalty or without mass, make the pencil graded. */
#define RSANE_GRADED 1e5

typedef struct {
  MPI_Comm      comm;
  Mat           A, B; /* the user's; B may be NULL */
  RSANEKernel   kernel;
  PetscInt      columns; /* that a product usually has, if more than one */
  RSANEOperator opA, opB;
  PetscInt      n, rows, firstrow;
  PetscReal     alpha;
  PetscReal     focus; /* if positive, the wanted values are at least about this, in the user's units */
  RSANEBlock    Y, BY; /* a B-orthonormal deflation space, which may have no columns */
  RSANEBlock    along; /* work space for coordinates in it */

  /* The rest comes from the survey. */
  Mat       aijA, aijB;        /* NULL unless both matrices have entries to read */
  PetscReal entries;           /* in a row of one matrix, on average; infinite if they cannot be read */
  PetscReal normA, normB;      /* infinity norms, or estimates of the 2-norm for shells */
  PetscInt  empty, firstempty; /* rows with no mass and no coupling, which take no part */
  PetscInt  massless;          /* other rows of zeros in B */
  PetscBool graded;
  PetscBool illmass;      /* B is singular or ill-conditioned, even when scaled to a unit diagonal */
  PetscReal leastmass;    /* otherwise, a cautious guess at the least eigenvalue in that scaling */
  PetscBool nonnegative;  /* neither A's diagonal nor its sum shows it to be indefinite */
  PetscReal positive;     /* the share of positive entries in A's weight off the diagonal */
  PetscReal lower, upper; /* of the spectrum: Gershgorin's bounds, which may be infinite, or estimates for a shell */
  PetscReal stiffest, stiffness; /* the largest and the mean, leaving out the rows that make the pencil graded */
  PetscReal weightednorm;        /* the largest of sizeA / weights */

  /* A number for each row. All but the first two are NULL, which stands for 1, without a B unless `graded`. */
  PetscReal *sizeA, *topA; /* -Diag(sizeA) <= A <= Diag(topA) <= Diag(sizeA), as quadratic forms */
  PetscReal *sizeB, *mass; /* B <= Diag(sizeB), and B's diagonal */
  PetscReal *weights;      /* of the norm for vectors: `mass`, plus the diagonal of |A| in proportion if `graded` */
  PetscReal *dualweights;  /* of the norm for residuals: their reciprocals, or 0 */
} RSANEPencil;

/* Makes the products, with alpha = 1. */
PetscErrorCode RSANEPencilSetUp(RSANEPencil *pencil, PetscInt64 *products);
PetscErrorCode RSANEPencilReset(RSANEPencil *pencil);

/* Fills in the rest, for the lowest `wanted` eigenvalues of (sign A, B). An indefinite B is an error (survey.c). */
PetscErrorCode RSANEPencilSurvey(RSANEPencil *pencil, PetscReal sign, PetscInt wanted);

/* Multiplies alpha, and all that depends on it, by a positive factor. */
void RSANEPencilRescale(RSANEPencil *pencil, PetscReal factor);

/* Y = A X, less its part along BY, and Y = B X for a pencil that has a B. */
PetscErrorCode RSANEPencilApplyA(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock Y);
PetscErrorCode RSANEPencilApplyB(const RSANEPencil *pencil, RSANEBlock X, RSANEBlock Y);

/* The extreme Ritz values of A after a few Lanczos steps. Collective. */
PetscErrorCode RSANEPencilFindEnds(const RSANEPencil *pencil, PetscReal ends[2]);

/* Makes X B-orthogonal to the deflation space. Collective. */
enum { RSANE_DEFLATION_WIDTH = 32 };
PetscErrorCode RSANEPencilDeflate(const RSANEPencil *pencil, RSANEBlock X);

/* The number of finite eigenvalues, or more if B is singular beyond its rows of zeros. */
static inline PetscInt RSANEPencilFinite(const RSANEPencil *pencil)
{
  return pencil->n - pencil->empty - pencil->massless - pencil->Y.cols;
}

/* Zeroes the rows that take no part. */
void RSANEPencilMask(const RSANEPencil *pencil, RSANEBlock X);

/* Turns Gaussian columns into starts, which have about the same part in every eigenvector that could be wanted. */
void RSANEPencilScaleStart(const RSANEPencil *pencil, RSANEBlock X);

/* This rank's share of the square of a column's length, in the norm in which such a start has that of the Gaussian. */
PetscReal RSANEPencilStartLength(const RSANEPencil *pencil, const PetscScalar x[]);

/* B is indefinite if x'Bx is below this share of x's weighted square. A singular B written with 6 digits is not. */
#define RSANE_NEGATIVE_MASS (-1e-5)

#define RSANE_INFINITE_VALUES                                                                                          \
  "The mass matrix is not positive definite, and some of the wanted eigenvalues are infinite: ask for fewer pairs, "   \
  "or for the other end"
#define RSANE_INDEFINITE_MASS                                                                                          \
  "The mass matrix is not positive definite or semidefinite. For buckling, swap the two matrices and use -which "      \
  "largest: the load factors are the reciprocals of those eigenvalues"
