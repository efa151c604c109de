#include "precond/filter.h"

/* old = z + momentum (z - old) + step weights (r - Az + shift Bz) */
static void Sweep(PetscInt rows, RSANERecurrence c, PetscReal shift, const PetscReal *weights, const PetscScalar *r,
                  const PetscScalar *z, const PetscScalar *az, const PetscScalar *bz, PetscScalar *old)
{
#pragma omp simd
  for (PetscInt i = 0; i < rows; i++)
    old[i] = z[i] + c.momentum * (z[i] - old[i]) + c.step * weights[i] * (r[i] - az[i] + shift * bz[i]);
}

PetscErrorCode RSANEFilterApply(RSANEBlock *work, const RSANEPencil *pencil, const RSANEPolynomial *q, RSANEBlock R,
                                RSANEBlock W)
{
  const PetscInt  needed = (pencil->B ? 3 : 2) * R.cols;
  RSANERecurrence c[RSANE_LINE];

  PetscFunctionBegin;
  if (work->cols < needed) {
    PetscCall(RSANEBlockFree(work));
    PetscCall(RSANEBlockAllocate(R.rows, needed, work));
  }
  const RSANEBlock AZ = RSANEBlockColumns(*work, R.cols, R.cols);
  RSANEBlock       Z = W, old = RSANEBlockColumns(*work, 0, R.cols); /* an even number of swaps ends in W */

  RSANEBlockSet(old, 0);
  for (PetscInt j = 0; j < R.cols; j++) {
    c[j] = RSANERecurrenceBegin(q->low[j]);
    for (PetscInt i = 0; i < R.rows; i++)
      RSANEBlockColumn(Z, j)[i] = c[j].step * q->weights[i] * RSANEBlockColumn(R, j)[i];
  }
  for (PetscInt k = 1; k < q->degree; k++) {
    const RSANEBlock BZ = pencil->B ? RSANEBlockColumns(*work, 2 * R.cols, R.cols) : Z, next = old;

    PetscCall(RSANEPencilApplyA(pencil, Z, AZ));
    if (pencil->B) PetscCall(RSANEPencilApplyB(pencil, Z, BZ));
    for (PetscInt j = 0; j < R.cols; j++) {
      c[j] = RSANERecurrenceAdvance(c[j], q->low[j]);
      Sweep(R.rows, c[j], q->shift[j], q->weights, RSANEBlockColumn(R, j), RSANEBlockColumn(Z, j),
            RSANEBlockColumn(AZ, j), RSANEBlockColumn(BZ, j), RSANEBlockColumn(next, j));
    }
    old = Z;
    Z = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
