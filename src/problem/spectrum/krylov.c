#include "problem/spectrum/krylov.h"

#include "problem/spectrum/basis.h"

static const PetscReal GUESS_WEIGHT = 100; /* against the random part */

static RSANEBlock Part(RSANEBlock X, PetscInt row, PetscInt rows, PetscInt col, PetscInt cols)
{
  return RSANEBlockColumns(RSANEBlockRows(X, row, rows), col, cols);
}

PetscErrorCode RSANEKrylovReset(RSANEKrylov *k)
{
  RSANEBlock *const all[] = {&k->V, &k->T, &k->Y, &k->C, &k->panel};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(all); i++) PetscCall(RSANEBlockFree(all[i]));
  PetscCall(PetscFree2(k->ritz, k->values));
  PetscCall(RSANEDenseDestroy(&k->dense));
  *k = (RSANEKrylov){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEKrylovStart(RSANEKrylov *k, RSANEInverse *inverse, RSANEBlock locked, PetscInt block,
                                PetscInt capacity, PetscInt seed, PetscInt draw, RSANEBlock guess)
{
  const RSANEPencil *p = inverse->pencil;
  const PetscInt     all = capacity + block;

  PetscFunctionBegin;
  PetscCall(RSANEKrylovReset(k));
  *k = (RSANEKrylov){inverse, locked, .capacity = capacity, .block = block};
  PetscCall(RSANEDenseCreate(p->comm, capacity, &k->dense));
  PetscCall(RSANEBlockAllocate(p->rows, all, &k->V));
  PetscCall(RSANEBlockAllocate(all, capacity, &k->T));
  PetscCall(RSANEBlockAllocate(capacity, capacity, &k->Y));
  PetscCall(RSANEBlockAllocate(all, capacity, &k->C));
  PetscCall(RSANEBlockAllocate(RSANEBlockPanelRows(2 * capacity), capacity, &k->panel));
  PetscCall(PetscMalloc2(capacity, &k->ritz, capacity, &k->values));
  RSANEBlock W = RSANEBlockColumns(k->V, 0, block);

  RSANEBlockRandom(W, seed, RSANE_STREAM_RECOVERY, p->firstrow, draw);
  RSANEPencilScaleStart(p, W);
  if (guess.cols && guess.cols <= all) {
    const RSANEBlock mix = Part(k->C, 0, guess.cols, 0, block);

    RSANEBlockRandom(mix, seed, RSANE_STREAM_NOISE, 0, draw);
    RSANEBlockMultiply(GUESS_WEIGHT * sqrt((PetscReal)p->n), guess, mix, 1, W);
  }
  PetscCall(RSANEBasisExtend(p, (RSANEBasis){.locked = locked}, &W, (RSANEBlock){0}));
  k->pending = W.cols;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(RSANEKrylov *k)
{
  const PetscInt q = k->pending, size = k->size + q;
  RSANEBlock     W = RSANEBlockColumns(k->V, size, q);

  PetscFunctionBegin;
  RSANEBlockCopy(RSANEBlockColumns(k->V, k->size, q), W);
  PetscCall(RSANEInverseApply(k->inverse, W));
  PetscCall(RSANEBasisExtend(k->inverse->pencil, (RSANEBasis){k->locked, RSANEBlockColumns(k->V, 0, size)}, &W,
                             Part(k->T, 0, size + q, k->size, q)));
  /* Outside the band there are only the operator's errors, below which no estimate of a residual could then fall. */
  RSANEBlockSet(Part(k->T, 0, k->size - k->last, k->size, q), 0);
  k->size = size;
  k->last = q;
  k->pending = W.cols;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = the residual of this column of Y, in the pending columns. */
static void Residual(const RSANEKrylov *k, PetscInt column, RSANEBlock r)
{
  const PetscInt first = k->size - k->last;

  RSANEBlockMultiply(1, Part(k->T, k->size, k->pending, first, k->last), Part(k->Y, first, k->last, column, 1), 0, r);
}

PetscErrorCode RSANEKrylovGrow(RSANEKrylov *k, PetscInt size)
{
  PetscFunctionBegin;
  if (!k->pending) PetscFunctionReturn(PETSC_SUCCESS);
  do PetscCall(Step(k));
  while (k->size < size && k->pending && !RSANEKrylovIsFull(k));
  const RSANEBlock Y = Part(k->Y, 0, k->size, 0, k->size), r = Part(k->C, 0, k->pending, 0, 1);

  RSANEBlockCopy(Part(k->T, 0, k->size, 0, k->size), Y);
  PetscCall(RSANEDenseEigen(k->dense, Y, k->values));
  /* Every branch depends on these, so one rank's rounding must stand for all. */
  for (PetscInt j = 0; j < k->size; j++) {
    Residual(k, j, r);
    k->ritz[j] = (RSANERitz){k->values[j], sqrt(RSANEBlockDot(r, r)), .column = j};
  }
  PetscCallMPI(
      MPI_Bcast(k->ritz, (PetscMPIInt)(k->size * (PetscInt)sizeof *k->ritz), MPI_BYTE, 0, k->inverse->pencil->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coordinates in V of the first `count` Ritz vectors. */
static RSANEBlock Coordinates(const RSANEKrylov *k, PetscInt count)
{
  for (PetscInt j = 0; j < count; j++)
    RSANEBlockCopy(Part(k->Y, 0, k->size, k->ritz[j].column, 1), Part(k->C, 0, k->size, j, 1));
  return Part(k->C, 0, k->size, 0, count);
}

void RSANEKrylovRestart(RSANEKrylov *k, PetscInt keep)
{
  RSANEBlockRotate(RSANEBlockColumns(k->V, 0, k->size), Coordinates(k, keep), k->panel);
  for (PetscInt j = 0; j < k->pending; j++)
    RSANEBlockCopy(RSANEBlockColumns(k->V, k->size + j, 1), RSANEBlockColumns(k->V, keep + j, 1));
  RSANEBlockSet(k->T, 0);
  for (PetscInt j = 0; j < keep; j++) RSANEBlockColumn(k->T, j)[j] = k->ritz[j].theta;
  k->size = k->last = keep; /* the next block couples to all of them */
}

/* The Lanczos relation gives the product for nothing, and it removes most of the residual in A and B. */
void RSANEKrylovVectors(const RSANEKrylov *k, RSANEBlock X)
{
  const PetscInt all = k->size + k->pending;

  (void)Coordinates(k, X.cols);
  for (PetscInt j = 0; j < X.cols; j++) {
    const RSANEBlock r = Part(k->C, k->size, k->pending, j, 1);

    Residual(k, k->ritz[j].column, r);
    RSANEBlockScale(r, k->ritz[j].rho < fabs(k->ritz[j].theta) ? 1 / k->ritz[j].theta : 0);
  }
  RSANEBlockMultiply(1, RSANEBlockColumns(k->V, 0, all), Part(k->C, 0, all, 0, X.cols), 0, X);
}
