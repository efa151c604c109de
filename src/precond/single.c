#include "precond/single.h"

#include "kernels/route.h"

/* Interleaves R, with its columns divided by their lengths, and takes the first step. */
static void Start(const RSANESingle *s, const PetscReal lengths[], RSANEBlock R, size_t width, const RSANERelaxation *x)
{
  const size_t all = RSANE_LANES * (size_t)s->A.slices;
  PetscReal    factor[RSANE_WIDEST];

  for (PetscInt j = 0; j < R.cols; j++) factor[j] = lengths[j] > 0 ? 1 / lengths[j] : 0;
  memset(x->r, 0, sizeof(float) * width * all);
  memset(x->old, 0, sizeof(float) * width * all);
  for (PetscInt i = 0; i < R.rows && R.a; i++) {
    float *const r = x->r + width * (size_t)s->A.position[i];

    for (size_t j = 0; j < (size_t)R.cols; j++)
      r[j] = (float)(R.a[j * (size_t)R.ld + (size_t)i] * factor[j]) + RSANE_SINGLE_FLOOR;
  }
  for (size_t at = 0; at < all; at++)
    for (size_t j = 0; j < width; j++) x->z[width * at + j] = x->step[j] * s->weights[at] * x->r[width * at + j];
}

/* For the columns of q from `first` on, no more than the sweeps take. */
static PetscErrorCode Iterate(const RSANESingle *s, const RSANESweeps *sweeps, const RSANEPencil *pencil,
                              const RSANEPolynomial *q, PetscInt first, RSANEBlock R, RSANEBlock W)
{
  const size_t    width = (size_t)sweeps->width, all = width * (size_t)(RSANE_LANES * s->A.slices + s->A.ghosts);
  RSANERelaxation x = {
      .A = s->A.entries, .slices = s->A.slices, .scattered = s->A.scattered, .weights = s->weights, .r = s->r};
  RSANERecurrence c[RSANE_WIDEST];
  PetscReal       lengths[RSANE_WIDEST];
  void           *work;

  PetscFunctionBegin;
  PetscCall(RSANEOperatorGetWork(pencil->opA, sizeof(float) * 2 * all, &work));
  x.z = work;
  x.old = x.z + all;
  for (PetscInt j = 0; j < R.cols; j++)
    lengths[j] = RSANEBlockDot(RSANEBlockColumns(R, j, 1), RSANEBlockColumns(R, j, 1));
  PetscCall(RSANESum(pencil->comm, R.cols, lengths));
  for (PetscInt j = 0; j < R.cols; j++) {
    lengths[j] = sqrt(lengths[j]);
    c[j] = RSANERecurrenceBegin(q->low[first + j]);
    x.step[j] = (float)c[j].step;
    x.shift[j] = (float)q->shift[first + j];
  }
  Start(s, lengths, R, width, &x);
  for (PetscInt k = 1; k < q->degree; k++) {
    float *const next = x.old;

    for (PetscInt j = 0; j < R.cols; j++) {
      c[j] = RSANERecurrenceAdvance(c[j], q->low[first + j]);
      x.momentum[j] = (float)c[j].momentum;
      x.step[j] = (float)c[j].step;
    }
    PetscCall(RSANEHaloShare(s->A.halo, RSANE_LANES * s->A.slices, sweeps->width, sizeof(float), x.z));
    sweeps->relax(&x);
    x.old = x.z;
    x.z = next;
  }
  for (PetscInt i = 0; i < W.rows && W.a; i++)
    for (size_t j = 0; j < (size_t)W.cols; j++)
      W.a[j * (size_t)W.ld + (size_t)i] = lengths[j] * x.z[width * (size_t)s->A.position[i] + j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESingleApply(RSANESingle *s, const RSANEPencil *pencil, const RSANEPolynomial *q, RSANEBlock R,
                                RSANEBlock W)
{
  PetscFunctionBegin;
  if (!s->weights) {
    RSANEKernel kernel = pencil->opA->kernel;

    PetscCall(RSANEKernelResolve(pencil->comm, &kernel));
    s->sweeps = RSANE_FOR_KERNEL(kernel, RSANESweeps);
    PetscCall(RSANESlicedCreate(pencil->aijA, pencil->alpha, &s->A));
    PetscCall(RSANECalloc(RSANE_LANES * s->A.slices, &s->weights));
    PetscCall(RSANEMalloc(RSANE_WIDEST * RSANE_LANES * (size_t)s->A.slices, &s->r));
  }
  for (PetscInt i = 0; i < R.rows; i++) s->weights[s->A.position[i]] = (float)q->weights[i];
  for (PetscInt first = 0, count; first < R.cols; first += count) {
    const RSANESweeps *sweeps = RSANESweepsFor(s->sweeps, R.cols - first);

    count = PetscMin(sweeps->width, R.cols - first);
    PetscCall(
        Iterate(s, sweeps, pencil, q, first, RSANEBlockColumns(R, first, count), RSANEBlockColumns(W, first, count)));
  }
  PetscCall(RSANEOperatorCount(pencil->opA, (q->degree - 1) * R.cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESingleReset(RSANESingle *s)
{
  PetscFunctionBegin;
  PetscCall(RSANESlicedReset(&s->A));
  PetscCall(RSANEFree(s->weights));
  PetscCall(RSANEFree(s->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
