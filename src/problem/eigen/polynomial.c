#include "problem/eigen/polynomial.h"

enum { MIN_DEGREE = 3, MAX_DEGREE = 61 };

PetscErrorCode RSANEPolynomialSetUp(RSANEPolynomial *polynomial, const RSANEPencil *pencil, PetscInt columns)
{
  PetscFunctionBegin;
  if (polynomial->weights.cols) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEBlockAllocate(pencil->rows, columns, &polynomial->old));
  PetscCall(RSANEBlockAllocate(pencil->rows, columns, &polynomial->product));
  PetscCall(RSANEBlockAllocate(pencil->rows, pencil->B ? columns : 0, &polynomial->mass));
  PetscCall(RSANEBlockAllocate(pencil->rows, 1, &polynomial->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPolynomialReset(RSANEPolynomial *polynomial)
{
  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&polynomial->old));
  PetscCall(RSANEBlockFree(&polynomial->product));
  PetscCall(RSANEBlockFree(&polynomial->mass));
  PetscCall(RSANEBlockFree(&polynomial->weights));
  *polynomial = (RSANEPolynomial){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At least the top of a Gershgorin disc of A - shift B, given a row's bounds for A and B. Scaling by these puts the
   spectrum below 1. The exact top could be near 0, and would then pull the iterate into that one row. */
static PetscReal RowBound(const RSANEPencil *pencil, PetscReal shift, PetscReal a, PetscReal b)
{
  const PetscReal whole = pencil->upper - (pencil->B ? fmin(shift, 0) * pencil->normB : shift);

  return PetscMin(a + fabs(shift) * b, PetscMax(whole, 0));
}

PetscReal RSANEPolynomialWidth(const RSANEPencil *pencil, PetscReal shift)
{
  return RowBound(pencil, shift, pencil->rowsA ? pencil->meanA : INFINITY, pencil->meanB) / pencil->meanB;
}

/* Odd, so that the polynomial stays positive above an upper bound that was only estimated. */
PetscInt RSANEPolynomialDegree(const RSANEPencil *pencil, PetscReal shift, PetscReal gap)
{
  const PetscReal degree = sqrt(RSANEPolynomialWidth(pencil, shift) / gap);

  return (degree >= MIN_DEGREE ? (PetscInt)fmin(degree, MAX_DEGREE) : MIN_DEGREE) | 1;
}

/* old = z + momentum (z - old) + step weights (r - Az + shift Bz) */
static void Sweep(PetscInt rows, PetscReal momentum, PetscReal step, PetscReal shift, const PetscReal *weights,
                  const PetscReal *r, const PetscReal *z, const PetscReal *az, const PetscReal *bz, PetscReal *old)
{
#pragma omp simd
  for (PetscInt i = 0; i < rows; i++)
    old[i] = z[i] + momentum * (z[i] - old[i]) + step * weights[i] * (r[i] - az[i] + shift * bz[i]);
}

PetscErrorCode RSANEPolynomialApply(RSANEPolynomial *polynomial, const RSANEPencil *pencil, PetscReal shift,
                                    PetscReal gap, RSANEBlock R, RSANEBlock W)
{
  const PetscInt   degree = RSANEPolynomialDegree(pencil, shift, gap);
  const PetscReal  low = 1.5 / (PetscReal)(degree * degree), centre = (1 + low) / 2, radius = (1 - low) / 2;
  const RSANEBlock AZ = RSANEBlockColumns(polynomial->product, 0, R.cols);
  PetscReal       *weights = polynomial->weights.a, rho = radius / centre;
  RSANEBlock       Z = W, old = RSANEBlockColumns(polynomial->old, 0, R.cols); /* an even number of swaps ends in W */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < R.rows; i++) {
    const PetscReal b = pencil->rowsB ? pencil->rowsB[i] : pencil->normB;

    weights[i] = 1 / (RowBound(pencil, shift, pencil->rowsA ? pencil->rowsA[i] : INFINITY, b) + gap * b / 16);
  }
  RSANEBlockSet(old, 0);
  for (PetscInt j = 0; j < R.cols; j++)
    for (PetscInt i = 0; i < R.rows; i++) RSANEBlockColumn(Z, j)[i] = weights[i] * RSANEBlockColumn(R, j)[i] / centre;

  for (PetscInt k = 1; k < degree; k++) {
    const RSANEBlock BZ = pencil->B ? RSANEBlockColumns(polynomial->mass, 0, R.cols) : Z, next = old;
    const PetscReal  rhonext = 1 / (2 * centre / radius - rho);

    PetscCall(RSANEPencilApplyA(pencil, Z, AZ));
    if (pencil->B) PetscCall(RSANEPencilApplyB(pencil, Z, BZ));
    for (PetscInt j = 0; j < R.cols; j++)
      Sweep(R.rows, rhonext * rho, 2 * rhonext / radius, shift, weights, RSANEBlockColumn(R, j), RSANEBlockColumn(Z, j),
            RSANEBlockColumn(AZ, j), RSANEBlockColumn(BZ, j), RSANEBlockColumn(next, j));
    old = Z;
    Z = next;
    rho = rhonext;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
