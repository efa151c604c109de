/* Stores each slice of rows in whichever of three ways is cheapest to multiply. */
#include "kernels/storage.h"

/* Times, in about half cycles, of the parts of a product. */
enum { COST_LOAD_STEP = 5, COST_GATHER_STEP = 12, COST_LOOSE_ROW = 12, COST_LOOSE_ENTRY = 3 };

/* Numbers the distinct indices of a slice's steps. Numbers only grow, so nothing is cleared between slices: an index
   is new if its number dates from before the slice. */
typedef struct {
  PetscInt64 *number, next;
} Numbering;

static PetscInt RowLength(RSANECsr A, PetscInt i)
{
  return A.start[i + 1] - A.start[i];
}

/* The steps that a COLUMN or DIAGONAL slice would have, or -1 if that is impossible or more than `limit`. */
static PetscInt CountSteps(RSANECsr A, PetscInt row, RSANESliceKind kind, PetscInt64 limit, Numbering *seen)
{
  const PetscInt   tilt = kind == RSANE_SLICE_DIAGONAL;
  const PetscInt64 stamp = seen->next++;
  PetscInt         steps = 0;

  for (PetscInt l = 0; l < RSANE_SLICE; l++) {
    const PetscInt first = A.start[row + l], end = A.start[row + l + 1];

    if (first == end) continue;
    if (end - first > limit) return -1;
    if (tilt && (A.column[first] < l || A.column[end - 1] - l > A.cols - RSANE_SLICE)) return -1;
    for (PetscInt k = first; k < end; k++) {
      PetscInt64 *number = &seen->number[A.column[k] - tilt * l];

      steps += *number != stamp;
      *number = stamp;
    }
    if (steps > limit) return -1;
  }
  return steps;
}

static PetscInt64 GatherCost(RSANECsr A, PetscInt row, PetscInt64 steps)
{
  PetscInt64 cost = COST_GATHER_STEP * steps;

  for (PetscInt i = row; i < row + RSANE_SLICE; i++)
    if (RowLength(A, i) > steps) cost += COST_LOOSE_ROW + COST_LOOSE_ENTRY * (RowLength(A, i) - steps);
  return cost;
}

static RSANESlice PlanSlice(RSANECsr A, PetscInt row, Numbering *seen)
{
  RSANESlice best = {RSANE_SLICE_GATHER, 0};

  if (A.start[row] == A.start[row + RSANE_SLICE]) return best;
  PetscInt64 lowest = GatherCost(A, row, 0);
  for (PetscInt i = row; i < row + RSANE_SLICE; i++) {
    if (RowLength(A, i) == (PetscInt)best.steps) continue;
    const PetscInt64 cost = GatherCost(A, row, RowLength(A, i));
    if (cost >= lowest) continue;
    lowest = cost;
    best.steps = (uint32_t)RowLength(A, i);
  }
  for (RSANESliceKind kind = RSANE_SLICE_COLUMN; kind <= RSANE_SLICE_DIAGONAL; kind++) {
    const PetscInt steps = CountSteps(A, row, kind, (lowest - 1) / COST_LOAD_STEP, seen);
    if (steps < 0) continue;
    lowest = (PetscInt64)COST_LOAD_STEP * steps;
    best = (RSANESlice){kind, (uint32_t)steps};
  }
  return best;
}

/* The first entry of row i that its slice does not hold. */
static PetscInt FirstLoose(RSANECsr A, const RSANESlice slices[], PetscInt i)
{
  if (i / RSANE_SLICE == A.rows / RSANE_SLICE) return A.start[i];
  const RSANESlice slice = slices[i / RSANE_SLICE];
  return A.start[i] + PetscMin(RowLength(A, i), (PetscInt)slice.steps);
}

static void Plan(RSANECsr A, Numbering *seen, RSANEStorage *storage)
{
  for (PetscInt row = 0; row < A.rows; row += RSANE_SLICE) {
    const PetscInt end = PetscMin(row + RSANE_SLICE, A.rows);

    if (row % RSANE_CHUNK == 0) storage->chunks[row / RSANE_CHUNK].start = storage->size;
    if (end - row == RSANE_SLICE) {
      storage->slices[row / RSANE_SLICE] = PlanSlice(A, row, seen);
      RSANEPlaceAdvance(&storage->size, storage->slices[row / RSANE_SLICE]);
    }
    if (A.start[row] == A.start[end]) continue;
    for (PetscInt i = row; i < end; i++) {
      const PetscInt length = A.start[i + 1] - FirstLoose(A, storage->slices, i);

      storage->size.looserow += length > 0;
      storage->size.loose += (size_t)length;
    }
  }
}

static void FillShared(RSANECsr A, PetscInt row, RSANESlice slice, Numbering *seen, PetscReal value[], int32_t index[])
{
  const PetscInt   tilt = slice.kind == RSANE_SLICE_DIAGONAL;
  const PetscInt64 base = seen->next;
  PetscInt64       next = base;

  for (PetscInt l = 0; l < RSANE_SLICE; l++) {
    for (PetscInt k = A.start[row + l], end = A.start[row + l + 1]; k < end; k++) {
      const PetscInt c = A.column[k] - tilt * l;

      if (seen->number[c] < base) {
        index[next - base] = (int32_t)c;
        seen->number[c] = next++;
      }
      value[RSANE_SLICE * (seen->number[c] - base) + l] = A.value[k];
    }
  }
  seen->next = next;
}

/* Padding keeps the zero value and the index 0 that it was allocated with. */
static void FillGather(RSANECsr A, PetscInt row, RSANESlice slice, PetscReal value[], int32_t index[])
{
  for (PetscInt l = 0; l < RSANE_SLICE; l++) {
    const size_t first = (size_t)A.start[row + l], length = (size_t)RowLength(A, row + l);

    for (size_t k = 0; k < PetscMin(length, (size_t)slice.steps); k++) {
      value[RSANE_SLICE * k + (size_t)l] = A.value[first + k];
      index[RSANE_SLICE * k + (size_t)l] = (int32_t)A.column[first + k];
    }
  }
}

static void FillSlices(RSANECsr A, Numbering *seen, RSANEStorage *storage)
{
  RSANEPlace place = {0};

  for (PetscInt s = 0; s < A.rows / RSANE_SLICE; s++) {
    const RSANESlice slice = storage->slices[s];

    if (!slice.steps) continue;
    PetscReal *value = storage->steps + RSANE_SLICE * place.step;
    if (slice.kind == RSANE_SLICE_GATHER) FillGather(A, s * RSANE_SLICE, slice, value, storage->index + place.index);
    else FillShared(A, s * RSANE_SLICE, slice, seen, value, storage->index + place.index);
    RSANEPlaceAdvance(&place, slice);
  }
}

static void FillLoose(RSANECsr A, RSANEStorage *storage)
{
  RSANEPlace place = {0};

  for (PetscInt i = 0; place.looserow < storage->size.looserow; i++) {
    const PetscInt first = FirstLoose(A, storage->slices, i), end = A.start[i + 1];

    if (first < end) storage->looserows[place.looserow++] = (RSANELooseRow){(int32_t)i, (int32_t)(end - first)};
    for (PetscInt k = first; k < end; k++, place.loose++) {
      storage->looseindex[place.loose] = (int32_t)A.column[k];
      storage->loose[place.loose] = A.value[k];
    }
  }
}

/* Runs a pass with a numbering of its own, which therefore leaves no hole among the arrays that last. */
static PetscErrorCode Run(void (*pass)(RSANECsr, Numbering *, RSANEStorage *), RSANECsr A, RSANEStorage *storage)
{
  Numbering seen = {.next = 1};

  PetscFunctionBegin;
  PetscCall(RSANECalloc(A.cols, &seen.number));
  pass(A, &seen, storage);
  PetscCall(RSANEFree(seen.number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESlicesCreate(RSANECsr A, RSANEStorage *storage)
{
  PetscFunctionBegin;
  PetscCall(RSANEMalloc(A.rows / RSANE_SLICE, &storage->slices));
  PetscCall(Run(Plan, A, storage));
  storage->chunks[storage->nchunks].start = storage->size;
  PetscCall(RSANECalloc(RSANE_SLICE * storage->size.step, &storage->steps));
  PetscCall(RSANECalloc(storage->size.index, &storage->index));
  PetscCall(RSANEMalloc(storage->size.looserow, &storage->looserows));
  PetscCall(RSANEMalloc(storage->size.loose, &storage->looseindex));
  PetscCall(RSANEMalloc(storage->size.loose, &storage->loose));
  PetscCall(Run(FillSlices, A, storage));
  FillLoose(A, storage);
  PetscFunctionReturn(PETSC_SUCCESS);
}
