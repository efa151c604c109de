#include "precond/filter.h"

#include "kernels/route.h"

static const float FLOOR =
    1e-20F; /* added to the scaled R, or a local residual would decay into slow subnormal numbers */

/* The numbers of one step of a column. The first step is W = step weights R. */
typedef struct {
  PetscReal rho, momentum, step;
} Recurrence;

static Recurrence Begin(PetscReal low)
{
  return (Recurrence){(1 - low) / (1 + low), 0, 2 / (1 + low)};
}

static Recurrence Advance(Recurrence last, PetscReal low)
{
  const PetscReal rho = 1 / (2 * (1 + low) / (1 - low) - last.rho);

  return (Recurrence){rho, rho * last.rho, 4 * rho / (1 - low)};
}

/* old = z + momentum (z - old) + step weights (r - Az + shift Bz) */
static void Sweep(PetscInt rows, Recurrence c, PetscReal shift, const PetscReal *weights, const PetscScalar *r,
                  const PetscScalar *z, const PetscScalar *az, const PetscScalar *bz, PetscScalar *old)
{
#pragma omp simd
  for (PetscInt i = 0; i < rows; i++)
    old[i] = z[i] + c.momentum * (z[i] - old[i]) + c.step * weights[i] * (r[i] - az[i] + shift * bz[i]);
}

PetscErrorCode RSANEFilterApply(RSANEFilter *f, const RSANEPencil *pencil, const RSANEPolynomial *q, RSANEBlock R,
                                RSANEBlock W)
{
  const PetscInt needed = (pencil->B ? 3 : 2) * R.cols;
  Recurrence     c[RSANE_LINE];

  PetscFunctionBegin;
  if (f->work.cols < needed) {
    PetscCall(RSANEBlockFree(&f->work));
    PetscCall(RSANEBlockAllocate(R.rows, needed, &f->work));
  }
  const RSANEBlock AZ = RSANEBlockColumns(f->work, R.cols, R.cols);
  RSANEBlock       Z = W, old = RSANEBlockColumns(f->work, 0, R.cols); /* an even number of swaps ends in W */

  RSANEBlockSet(old, 0);
  for (PetscInt j = 0; j < R.cols; j++) {
    c[j] = Begin(q->low[j]);
    for (PetscInt i = 0; i < R.rows; i++)
      RSANEBlockColumn(Z, j)[i] = c[j].step * q->weights[i] * RSANEBlockColumn(R, j)[i];
  }
  for (PetscInt k = 1; k < q->degree; k++) {
    const RSANEBlock BZ = pencil->B ? RSANEBlockColumns(f->work, 2 * R.cols, R.cols) : Z, next = old;

    PetscCall(RSANEPencilApplyA(pencil, Z, AZ));
    if (pencil->B) PetscCall(RSANEPencilApplyB(pencil, Z, BZ));
    for (PetscInt j = 0; j < R.cols; j++) {
      c[j] = Advance(c[j], q->low[j]);
      Sweep(R.rows, c[j], q->shift[j], q->weights, RSANEBlockColumn(R, j), RSANEBlockColumn(Z, j),
            RSANEBlockColumn(AZ, j), RSANEBlockColumn(BZ, j), RSANEBlockColumn(next, j));
    }
    old = Z;
    Z = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSingle(RSANEFilter *f, const RSANEPencil *pencil, const RSANELocalRows *A)
{
  const RSANECsr parts[] = {A->own, A->ghost};
  PetscLayout    layout;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(pencil->aijA, &layout, NULL));
  if (A->ghost.start) PetscCall(RSANEHaloCreate(layout, A->ghost.cols, A->ghosts, &f->halo));
  for (int p = 0; p < 2; p++) {
    const PetscInt count = RSANECsrEntries(parts[p]);

    PetscCall(RSANEMalloc(count, &f->values[p]));
    for (PetscInt k = 0; k < count; k++) f->values[p][k] = (float)(pencil->alpha * parts[p].value[k]);
  }
  PetscCall(RSANEMalloc(pencil->rows, &f->weights));
  for (int k = 0; k < 3; k++)
    PetscCall(RSANEMalloc(RSANE_LINE * (size_t)(pencil->rows + (k ? A->ghost.cols : 0)), &f->lines[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Interleaves R, with its columns divided by their lengths, and takes the first step. */
static void StartSingle(RSANEFilter *f, const RSANEPolynomial *q, const float step[], const PetscReal lengths[],
                        RSANEBlock R)
{
  PetscReal factor[RSANE_LINE] = {0};

  for (PetscInt j = 0; j < R.cols; j++) factor[j] = lengths[j] > 0 ? 1 / lengths[j] : 0;
  for (PetscInt i = 0; i < R.rows; i++) {
    const size_t at = RSANE_LINE * (size_t)i;
    float        r[RSANE_LINE] = {0};

    f->weights[i] = (float)q->weights[i];
    for (PetscInt j = 0; j < R.cols; j++) r[j] = (float)(R.a[(size_t)j * (size_t)R.ld + (size_t)i] * factor[j]) + FLOOR;
    for (size_t j = 0; j < RSANE_LINE; j++) {
      f->lines[0][at + j] = r[j];
      f->lines[1][at + j] = step[j] * (float)q->weights[i] * r[j];
      f->lines[2][at + j] = 0;
    }
  }
}

PetscErrorCode RSANEFilterApplySingle(RSANEFilter *f, const RSANEPencil *pencil, const RSANEPolynomial *q, RSANEBlock R,
                                      RSANEBlock W)
{
  Recurrence     c[RSANE_LINE];
  PetscReal      lengths[RSANE_LINE] = {0};
  RSANELocalRows A;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < R.cols; j++)
    lengths[j] = RSANEBlockDot(RSANEBlockColumns(R, j, 1), RSANEBlockColumns(R, j, 1));
  PetscCall(RSANESum(pencil->comm, R.cols, lengths));
  for (PetscInt j = 0; j < R.cols; j++) lengths[j] = sqrt(lengths[j]);
  PetscCall(RSANELocalRowsGet(pencil->aijA, &A));
  if (!f->weights) PetscCall(SetUpSingle(f, pencil, &A));
  RSANERelaxation s = {.values = {f->values[0], f->values[1]}, .weights = f->weights, .r = f->lines[0]};

  for (PetscInt j = 0; j < R.cols; j++) {
    c[j] = Begin(q->low[j]);
    s.step[j] = (float)c[j].step;
    s.shift[j] = (float)q->shift[j];
  }
  StartSingle(f, q, s.step, lengths, R);
  for (PetscInt k = 1; k < q->degree; k++) {
    for (PetscInt j = 0; j < R.cols; j++) {
      c[j] = Advance(c[j], q->low[j]);
      s.momentum[j] = (float)c[j].momentum;
      s.step[j] = (float)c[j].step;
    }
    s.z = f->lines[2 - k % 2];
    s.old = f->lines[1 + k % 2];
    PetscCall(RSANELinesShare(f->halo, R.rows, RSANE_LINE, sizeof(float), f->lines[2 - k % 2]));
    pencil->opA->kernels->relax(&A, &s);
  }
  for (PetscInt i = 0; i < W.rows; i++)
    for (PetscInt j = 0; j < W.cols; j++)
      W.a[(size_t)j * (size_t)W.ld + (size_t)i] = lengths[j] * f->lines[1][RSANE_LINE * (size_t)i + (size_t)j];
  PetscCall(RSANELocalRowsRestore(&A));
  PetscCall(RSANEOperatorCount(pencil->opA, (q->degree - 1) * R.cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEFilterReset(RSANEFilter *f)
{
  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&f->work));
  PetscCall(RSANEHaloDestroy(&f->halo));
  PetscCall(RSANEFree(f->weights));
  for (int p = 0; p < 2; p++) PetscCall(RSANEFree(f->values[p]));
  for (int k = 0; k < 3; k++) PetscCall(RSANEFree(f->lines[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
