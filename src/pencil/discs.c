#include "pencil/discs.h"

#include <petscsf.h>

#include "kernels/csr.h"
#include "sys/memory.h"

/* A radius below this share of its row is the rounding error of a subtraction. */
static const PetscReal NO_RADIUS = 1e-12;

/* A coupling within this factor of its diagonal entries may be that of a singular block, written with few digits. */
static const PetscReal SINGULAR = 1.0001;

static PetscErrorCode ReadDiagonal(RSANEDiscs *d)
{
  RSANELocalRows a;

  PetscFunctionBegin;
  PetscCall(RSANELocalRowsGet(d->aij, &a));
  for (PetscInt i = 0; i < d->rows; i++) {
    PetscInt k = a.own.start[i];

    while (k < a.own.start[i + 1] && a.own.column[k] < i) k++;
    d->diagonal[i] = k < a.own.start[i + 1] && a.own.column[k] == i ? d->sign * a.own.value[k] : 0;
  }
  PetscCall(RSANELocalRowsRestore(&a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDiscsSetUp(RSANEDiscs *d, const PetscReal scale[])
{
  PetscFunctionBegin;
  PetscCall(RSANEMalloc(d->rows, &d->diagonal));
  PetscCall(RSANEMalloc(d->rows, &d->bottom));
  PetscCall(RSANEMalloc(d->rows, &d->top));
  PetscCall(d->aij ? ReadDiagonal(d) : RSANEDiscsEstimate(d, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDiscsReset(RSANEDiscs *d)
{
  PetscFunctionBegin;
  PetscCall(RSANEFree(d->diagonal));
  PetscCall(RSANEFree(d->bottom));
  PetscCall(RSANEFree(d->top));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of `own` that belong to the ghost columns, in a new array. It is NULL if `own` is. */
static PetscErrorCode Fetch(Mat A, const RSANELocalRows *a, const PetscReal own[], PetscReal **ghost)
{
  const PetscInt count = a->ghost.start ? a->ghost.cols : 0;
  PetscLayout    layout;
  PetscSF        sf;

  PetscFunctionBegin;
  *ghost = NULL;
  if (!own) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEMalloc(count, ghost));
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(PetscSFCreate(RSANEComm(A), &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, count, NULL, PETSC_OWN_POINTER, a->ghosts));
  PetscCall(PetscSFBcastBegin(sf, MPIU_REAL, own, *ghost, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_REAL, own, *ghost, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a row: its scaled entries, their magnitudes, and the magnitudes of the entries themselves. */
typedef struct {
  PetscReal sum, size, plain;
} RowSums;

static void AddRow(const RSANECsr *a, PetscInt i, const PetscReal scale[], RowSums *row)
{
  PetscReal sum = 0, size = 0, plain = 0;

  if (!a->start) return;
  for (PetscInt k = a->start[i]; k < a->start[i + 1]; k++) {
    const PetscReal scaled = scale ? a->value[k] * scale[a->column[k]] : a->value[k];

    sum += scaled;
    size += fabs(scaled);
    plain += fabs(a->value[k]);
  }
  *row = (RowSums){row->sum + sum, row->size + size, row->plain + plain};
}

static PetscBool IsCoupled(const RSANELocalRows *a, PetscInt i)
{
  for (PetscInt k = a->own.start[i]; k < a->own.start[i + 1]; k++)
    if (a->own.value[k] != 0 && a->own.column[k] != i) return PETSC_TRUE;
  for (PetscInt k = a->ghost.start ? a->ghost.start[i] : 0; a->ghost.start && k < a->ghost.start[i + 1]; k++)
    if (a->ghost.value[k] != 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode RSANEDiscsRead(RSANEDiscs *d, const PetscReal scale[])
{
  RSANELocalRows a;
  PetscReal     *ghostscale, norm = 0;
  enum { POSITIVE, SUM, SIZE, ENTRIES, SUMS };
  PetscReal sums[SUMS] = {0};
  PetscInt  n;

  PetscFunctionBegin;
  if (!d->aij) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(d->aij, &n, NULL));
  PetscCall(RSANELocalRowsGet(d->aij, &a));
  PetscCall(Fetch(d->aij, &a, scale, &ghostscale));
  for (PetscInt i = 0; i < d->rows; i++) {
    RowSums row = {0};

    AddRow(&a.own, i, scale, &row);
    AddRow(&a.ghost, i, ghostscale, &row);
    const PetscReal unscale = !scale ? 1 : scale[i] > 0 ? 1 / scale[i] : 0;
    const PetscReal size = unscale > 0 ? row.size * unscale : IsCoupled(&a, i) ? INFINITY : 0;
    PetscReal       radius = size - fabs(d->diagonal[i]);

    if (radius < NO_RADIUS * size) radius = 0;
    d->bottom[i] = d->diagonal[i] - radius;
    d->top[i] = d->diagonal[i] + radius;
    norm = PetscMax(norm, row.plain);
    sums[SUM] += d->sign * row.sum * (scale ? scale[i] : 1) / (PetscReal)n;
    sums[SIZE] += row.size * (scale ? scale[i] : 1) / (PetscReal)n;
    if (radius > 0) sums[POSITIVE] += (1 + (d->sign * row.sum * unscale - d->diagonal[i]) / radius) / 2;
  }
  sums[ENTRIES] = (PetscReal)(RSANECsrEntries(a.own) + RSANECsrEntries(a.ghost));
  PetscCall(RSANEFree(ghostscale));
  PetscCall(RSANELocalRowsRestore(&a));
  PetscCallMPI(MPI_Allreduce(&norm, &d->norm, 1, MPIU_REAL, MPI_MAX, d->comm));
  PetscCall(RSANESum(d->comm, SUMS, sums));
  d->positive = sums[POSITIVE] / (PetscReal)n;
  d->sum = sums[SIZE] > 0 ? sums[SUM] / sums[SIZE] : 0;
  d->entries = sums[ENTRIES] / (PetscReal)n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lower root of (a - x b)(c - x d) = coupling^2, or 0 if that is not a negative number. */
static PetscReal LowerRoot(PetscReal a, PetscReal b, PetscReal c, PetscReal d, PetscReal coupling)
{
  const PetscReal reach = sqrt(fabs(a)) * sqrt(fabs(c)), size = fabs(coupling);

  if (!(size > SINGULAR * reach)) return 0;
  const PetscReal excess = sqrt(size - reach) * sqrt(size + reach);
  const PetscReal mean = (fabs(a) / excess * d + fabs(c) / excess * b) / 2, mass = sqrt(b) * sqrt(d);

  return mean + mass > 0 ? -excess / (mean + hypot(mean, mass)) : 0;
}

static PetscReal LowestInRow(const RSANECsr *part, PetscInt i, PetscReal a, PetscReal b, const PetscReal diagonal[],
                             const PetscReal mass[])
{
  PetscReal lowest = 0;

  for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
    const PetscInt j = part->column[k];

    lowest = fmin(lowest, LowerRoot(a, b, diagonal[j], mass ? fabs(mass[j]) : 1, part->value[k]));
  }
  return lowest;
}

PetscErrorCode RSANEDiscsLowestMinor(const RSANEDiscs *d, const PetscReal mass[], PetscReal *lowest)
{
  RSANELocalRows a = {0};
  PetscReal     *ghostdiagonal = NULL, *ghostmass = NULL;

  PetscFunctionBegin;
  if (d->aij) {
    PetscCall(RSANELocalRowsGet(d->aij, &a));
    PetscCall(Fetch(d->aij, &a, d->diagonal, &ghostdiagonal));
    PetscCall(Fetch(d->aij, &a, mass, &ghostmass));
  }
  *lowest = 0;
  for (PetscInt i = 0; i < d->rows; i++) {
    const PetscReal own = d->diagonal[i], b = mass ? fabs(mass[i]) : 1;

    if (b > 0) *lowest = fmin(*lowest, own / b);
    if (a.own.start) *lowest = fmin(*lowest, LowestInRow(&a.own, i, own, b, d->diagonal, mass));
    if (a.ghost.start) *lowest = fmin(*lowest, LowestInRow(&a.ghost, i, own, b, ghostdiagonal, ghostmass));
  }
  if (d->aij) PetscCall(RSANELocalRowsRestore(&a));
  PetscCall(RSANEFree(ghostdiagonal));
  PetscCall(RSANEFree(ghostmass));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, lowest, 1, MPIU_REAL, MPI_MIN, d->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
