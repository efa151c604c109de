/* Finds the diagonals that hold most of a stencil matrix, and stores half of them. */
#include "kernels/storage.h"

enum {
  SAMPLES = 128,                               /* rows by which the diagonals are chosen */
  MAX_REST = 3,                                /* entries per row that they may leave */
  MAX_ROW = 2 * RSANE_MAX_DIAGONALS + MAX_REST /* longer rows are not sampled further */
};

/* Lists the offsets at which most sampled rows have an entry. *count is 0 if these would leave too much: then they
   would only break up the blocks that slices are good at. */
static PetscErrorCode Choose(RSANECsr A, PetscInt offset[], PetscInt *count)
{
  PetscInt seen[SAMPLES * MAX_ROW], nseen = 0, entries = 0;

  PetscFunctionBegin;
  for (uint64_t s = 0; s < SAMPLES; s++) {
    const PetscInt i = (PetscInt)(RSANEMix(s) % (uint64_t)A.rows);
    const PetscInt length = PetscMin(A.start[i + 1] - A.start[i], MAX_ROW);

    for (PetscInt k = A.start[i]; k < A.start[i] + length; k++)
      if (A.column[k] != i) seen[nseen++] = PetscAbsInt(A.column[k] - i);
    entries += A.start[i + 1] - A.start[i] > MAX_ROW ? 2 * MAX_ROW : 0;
  }
  PetscCall(PetscSortInt(nseen, seen));
  entries += nseen;
  offset[0] = 0;
  *count = 1;
  for (PetscInt first = 0, end = 0; first < nseen && *count < RSANE_MAX_DIAGONALS; first = end) {
    while (end < nseen && seen[end] == seen[first]) end++;
    if (end - first < SAMPLES) continue; /* of a possible two per row */
    offset[(*count)++] = seen[first];
    entries -= end - first;
  }
  if (entries > MAX_REST * SAMPLES) *count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDiagonalsSuit(RSANECsr A, PetscBool *suit)
{
  PetscInt offset[RSANE_MAX_DIAGONALS], count = 1;

  PetscFunctionBegin;
  if (A.rows) PetscCall(Choose(A, offset, &count));
  *suit = (PetscBool)(count > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Maps distances from the main diagonal, up to the widest, to one more than their column in `values`, or to 0. */
typedef struct {
  int8_t  *of;
  PetscInt widest;
} Slots;

static int Slot(Slots slots, PetscInt offset)
{
  return PetscAbsInt(offset) <= slots.widest ? slots.of[PetscAbsInt(offset)] : 0;
}

static PetscBool IsRest(RSANECsr A, Slots slots, PetscInt i, PetscInt j)
{
  return (PetscBool)(!Slot(slots, j - i) || i >= A.rows - A.rows % RSANE_SLICE ||
                     !RSANEDiagonalReaches(A.rows, i / RSANE_CHUNK, j - i));
}

/* Fills the diagonals, and counts the rest into `start`. Returns whether each equals its mirror image exactly. */
static PetscBool Fill(RSANECsr A, Slots slots, RSANEBlock values, PetscInt start[])
{
  PetscInt left = 0, unmatched = 0;

  for (PetscInt i = 0; i < A.rows; i++) {
    const PetscInt  margin = slots.widest + RSANE_CHUNK;
    const PetscBool inner = (PetscBool)(i >= margin && i < A.rows - margin);

    start[i] = left;
    for (PetscInt k = A.start[i], end = A.start[i + 1]; k < end; k++) {
      const PetscInt  j = A.column[k];
      const PetscReal value = A.value[k];
      const int       slot = Slot(slots, j - i);

      left += inner ? !slot : IsRest(A, slots, i, j);
      if (!slot) continue;
      PetscReal *diagonal = values.a + (size_t)(slot - 1) * (size_t)values.ld;
      if (j >= i) diagonal[i] = value;
      else if (diagonal[j] != value) return PETSC_FALSE;
      if (value != 0) unmatched += (j > i) - (j < i);
    }
  }
  start[A.rows] = left;
  return (PetscBool)(unmatched == 0);
}

static PetscErrorCode CopyRest(RSANECsr A, Slots slots, const PetscInt start[], RSANECsr *rest)
{
  PetscInt  *column;
  PetscReal *value;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(start[A.rows], &column));
  PetscCall(RSANEMalloc(start[A.rows], &value));
  for (PetscInt i = 0; i < A.rows; i++) {
    for (PetscInt k = A.start[i], to = start[i]; to < start[i + 1]; k++) {
      if (!IsRest(A, slots, i, A.column[k])) continue;
      column[to] = A.column[k];
      value[to++] = A.value[k];
    }
  }
  *rest = (RSANECsr){A.rows, A.cols, start, column, value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDiagonalsCreate(RSANECsr A, RSANEDiagonals *diagonals, RSANECsr *rest)
{
  PetscInt count = 0, *start;

  PetscFunctionBegin;
  if (A.rows >= RSANE_SLICE) PetscCall(Choose(A, diagonals->offset, &count));
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);

  Slots slots = {.widest = diagonals->offset[count - 1]};
  PetscCall(RSANEBlockAllocate(A.rows, count, &diagonals->values));
  PetscCall(RSANEMalloc(A.rows + 1, &start));
  PetscCall(RSANECalloc(slots.widest + 1, &slots.of));
  for (PetscInt d = 0; d < count; d++) slots.of[diagonals->offset[d]] = (int8_t)(d + 1);
  if (Fill(A, slots, diagonals->values, start)) {
    PetscCall(CopyRest(A, slots, start, rest));
  } else {
    PetscCall(RSANEFree(start));
    PetscCall(RSANEBlockFree(&diagonals->values));
  }
  PetscCall(RSANEFree(slots.of));
  PetscFunctionReturn(PETSC_SUCCESS);
}
