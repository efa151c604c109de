#include "precond/multigrid/hierarchy.h"

#include <float.h>

/* Makes room for the cycle's vectors and messages. */
static PetscErrorCode Reserve(RSANEHierarchy *h, PetscInt width)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l < h->levels; l++) {
    RSANELevel    *level = &h->level[l];
    const PetscInt length = (RSANE_LANES * level->slices + h->ghosts[l]) * width;

    PetscCall(RSANEFree(level->b));
    PetscCall(RSANEFree(level->x));
    PetscCall(RSANECalloc(length, &level->b));
    PetscCall(RSANECalloc(length, &level->x));
    if (level->halo) PetscCall(RSANEHaloReserve(level->halo, (size_t)width * sizeof(float)));
    if (level->transferhalo) PetscCall(RSANEHaloReserve(level->transferhalo, (size_t)width * sizeof(float)));
  }
  if (h->entry.halo) PetscCall(RSANEHaloReserve(h->entry.halo, (size_t)width * sizeof(float)));
  PetscCall(RSANEBlockFree(&h->dense));
  PetscCall(RSANEBlockAllocate(h->level[h->levels - 1].rows, 2 * width, &h->dense));
  h->width = width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of v from `first` on. */
static RSANEHaloArray From(float v[], PetscInt first, PetscInt width)
{
  return (RSANEHaloArray){v + (size_t)first * (size_t)width, sizeof *v, width, (size_t)width, 1};
}

static PetscErrorCode Share(RSANEHalo halo, const RSANELevel *level, PetscInt width)
{
  return RSANEHaloShare(halo, RSANE_LANES * level->slices, width, sizeof(float), level->x);
}

/* Adds the ghosts of the right-hand side to their owners' rows. */
static PetscErrorCode Collect(RSANEHalo halo, const RSANELevel *level, PetscInt width)
{
  PetscFunctionBegin;
  PetscCall(RSANEHaloAddBegin(halo, From(level->b, RSANE_LANES * level->slices, width)));
  PetscCall(RSANEHaloAddEnd(halo, From(level->b, 0, width)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b = R, scaled by the entry and by factor[] for each column, and with zeros in the spare columns. */
static void Pack(RSANEBlock R, const PetscReal factor[], const RSANEEntry *entry, size_t width, float b[])
{
  if (width == 1) {
    for (PetscInt i = 0; i < R.rows; i++)
      b[entry->position[i]] = (float)(R.a[i] * factor[0] * entry->scale[i]) + RSANE_SINGLE_FLOOR;
    return;
  }
  for (PetscInt i = 0; i < R.rows; i++) {
    float *row = b + width * (size_t)entry->position[i];

    for (PetscInt j = 0; j < R.cols; j++)
      row[j] = (float)(R.a[(size_t)j * (size_t)R.ld + (size_t)i] * factor[j] * entry->scale[i]) + RSANE_SINGLE_FLOOR;
    for (size_t j = (size_t)R.cols; j < width; j++) row[j] = 0;
  }
}

static void Unpack(const float x[], const RSANEEntry *entry, size_t width, const PetscReal factor[], RSANEBlock W)
{
  if (width == 1) {
    for (PetscInt i = 0; i < W.rows; i++) W.a[i] = x[entry->position[i]] * entry->scale[i] * factor[0];
    return;
  }
  for (PetscInt i = 0; i < W.rows; i++) {
    const float *row = x + width * (size_t)entry->position[i];

    for (PetscInt j = 0; j < W.cols; j++)
      W.a[(size_t)j * (size_t)W.ld + (size_t)i] = row[j] * entry->scale[i] * factor[j];
  }
}

static PetscErrorCode SolveLast(RSANEHierarchy *h, PetscInt columns, PetscInt width)
{
  const RSANELevel *level = &h->level[h->levels - 1];
  const RSANEBlock  B = RSANEBlockColumns(h->dense, 0, columns), X = RSANEBlockColumns(h->dense, columns, columns);

  PetscFunctionBegin;
  if (!h->direct) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < columns; j++)
    for (PetscInt i = 0; i < level->rows; i++)
      RSANEBlockColumn(B, j)[i] = level->b[width * level->position[i] + j] / level->scale[i];
  PetscCall(RSANEPCApply(h->direct, B, X));
  PetscCall(PetscArrayzero(level->x, width * level->rows));
  for (PetscInt j = 0; j < columns; j++)
    for (PetscInt i = 0; i < level->rows; i++)
      level->x[width * level->position[i] + j] = (float)(RSANEBlockColumn(X, j)[i] / level->scale[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(RSANEHierarchy *h, const RSANESweeps *sweeps, PetscInt columns)
{
  const PetscInt width = sweeps->width;

  PetscFunctionBegin;
  for (PetscInt l = 0; l < h->levels - 1; l++) {
    const RSANELevel *level = &h->level[l], *next = level + 1;

    sweeps->down(level);
    PetscCall(Share(level->halo, level, width));
    PetscCall(PetscArrayzero(next->b, (size_t)(RSANE_LANES * next->slices + h->ghosts[l + 1]) * (size_t)width));
    sweeps->restrict_(level, next->b);
    PetscCall(Collect(level->transferhalo, next, width));
  }
  PetscCall(SolveLast(h, columns, width));
  for (PetscInt l = h->levels - 2; l >= 0; l--) {
    const RSANELevel *level = &h->level[l], *next = level + 1;

    PetscCall(Share(level->transferhalo, next, width));
    sweeps->interpolate(level, next->x);
    PetscCall(Share(level->halo, level, width));
    sweeps->up(level);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest of |r[i]| scale[i]. Independent lanes let the compiler use vectors. */
static PetscReal Largest(PetscInt n, const PetscReal r[], const PetscReal scale[])
{
  PetscReal largest[RSANE_LANES] = {0};
  PetscInt  i = 0;

  for (; i + RSANE_LANES <= n; i += RSANE_LANES)
    for (PetscInt l = 0; l < RSANE_LANES; l++) largest[l] = PetscMax(largest[l], PetscAbsReal(r[i + l]) * scale[i + l]);
  for (; i < n; i++) largest[0] = PetscMax(largest[0], PetscAbsReal(r[i]) * scale[i]);
  for (PetscInt l = 1; l < RSANE_LANES; l++) largest[0] = PetscMax(largest[0], largest[l]);
  return largest[0];
}

PetscErrorCode RSANECycleApply(RSANEHierarchy *h, RSANEBlock R, RSANEBlock W)
{
  const RSANESweeps *sweeps = RSANESweepsFor(h->sweeps, R.cols);
  const RSANELevel  *finest = h->level;
  const PetscInt     width = sweeps->width, own = RSANE_LANES * finest->slices;
  PetscReal          size[RSANE_WIDEST] = {0}, factor[RSANE_WIDEST] = {0};

  PetscFunctionBegin;
  if (width > h->width) PetscCall(Reserve(h, width));
  /* Single precision has little range, so each column is brought to a size near 1. */
  for (PetscInt j = 0; j < R.cols; j++) size[j] = Largest(R.rows, RSANEBlockColumn(R, j), h->entry.scale);
  PetscCall(RSANESum(h->comm, R.cols, size));
  for (PetscInt j = 0; j < R.cols; j++) {
    if (size[j] > 0) size[j] = PetscMax(size[j], DBL_MIN);
    factor[j] = size[j] > 0 ? 1 / size[j] : 0;
  }
  if (h->entry.halo) PetscCall(PetscArrayzero(finest->b, (size_t)own * (size_t)width));
  Pack(R, factor, &h->entry, (size_t)width, finest->b);
  if (h->entry.halo) PetscCall(Collect(h->entry.halo, finest, width));
  PetscCall(Cycle(h, sweeps, R.cols));
  if (h->entry.halo) PetscCall(Share(h->entry.halo, finest, width));
  Unpack(finest->x, &h->entry, (size_t)width, size, W);
  PetscFunctionReturn(PETSC_SUCCESS);
}
