#include "precond/multigrid/level.h"

#define WINDOW 1024 /* rows are reordered only this far, so that neighbors stay in cache */
#define DEAL 256    /* rows that are dealt out over their slices */
#define LONGEST 64  /* longer rows are not told apart */

/* The smoother moves an entry to the diagonal if it is less than this share of a typical one, in both its rows. The
   next level is still formed from all entries. */
#define WEAK 0.15

static PetscInt SortKey(const RSANESparse *A, const PetscBool coarse[], PetscInt i)
{
  const PetscInt length = A->start[i + 1] - A->start[i];

  if (!coarse) return PetscMin(length / (1 + 2 * (A->start[A->rows] / A->rows) / LONGEST), 2 * LONGEST - 1);
  return (coarse[i] ? 0 : LONGEST) + PetscMin(length, LONGEST - 1);
}

/* Coarse rows go first since that smooths best, and rows of a length go together since that pads least. */
static void SortWindow(const RSANESparse *A, const PetscBool coarse[], PetscInt first, PetscInt end, RSANELevel *level)
{
  PetscInt next[2 * LONGEST + 1] = {first};

  for (PetscInt i = first; i < end; i++) next[SortKey(A, coarse, i) + 1]++;
  for (PetscInt key = 0; key < 2 * LONGEST; key++) next[key + 1] += next[key];
  for (PetscInt i = first; i < end; i++) {
    PetscInt       at = next[SortKey(A, coarse, i)]++;
    const PetscInt card = at % DEAL, hands = DEAL / RSANE_LANES;

    if (!coarse && at - card + DEAL <= end) at += card % hands * RSANE_LANES + card / hands - card;
    level->position[i] = (int32_t)at;
    level->order[level->position[i]] = (int32_t)i;
  }
}

PetscErrorCode RSANELevelCreate(const RSANESparse *A, const PetscReal diagonal[], const PetscBool coarse[],
                                RSANELevel *level)
{
  const PetscInt n = A->rows;

  PetscFunctionBegin;
  *level = (RSANELevel){.rows = n, .slices = (n + RSANE_LANES - 1) / RSANE_LANES};
  PetscCall(RSANEMalloc(n, &level->position));
  PetscCall(RSANEMalloc(n, &level->order));
  PetscCall(RSANEMalloc(n, &level->scale));
  for (PetscInt i = 0; i < n; i++) level->scale[i] = 1 / PetscSqrtReal(diagonal[i]);
  for (PetscInt first = 0; first < n; first += WINDOW) SortWindow(A, coarse, first, PetscMin(n, first + WINDOW), level);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where each local column of a matrix is in the vectors of the level that it belongs to, and its scale. */
typedef struct {
  int32_t   *position;
  PetscReal *scale;
} Columns;

/* `halo` is that of A's columns. *reordered is the same for the level's vectors. */
static PetscErrorCode MapColumns(const RSANESparse *A, RSANEHalo halo, const RSANELevel *level, Columns *columns,
                                 RSANEHalo *reordered)
{
  const PetscInt all = A->own + A->ghosts;
  PetscInt      *ghost;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(all, &columns->position));
  PetscCall(RSANEMalloc(all, &columns->scale));
  PetscCall(PetscMalloc1(A->ghosts, &ghost));
  /* The scales' array first carries the new global numbers. */
  for (PetscInt j = 0; j < A->own; j++) columns->scale[j] = (PetscReal)(A->colmap->rstart + level->position[j]);
  PetscCall(RSANESparseShare(A, halo, columns->scale));
  for (PetscInt g = 0; g < A->ghosts; g++) {
    ghost[g] = (PetscInt)columns->scale[A->own + g];
    columns->position[A->own + g] = (int32_t)(RSANE_LANES * level->slices + g);
  }
  PetscCall(RSANEHaloCreate(A->colmap, A->ghosts, ghost, reordered));
  PetscCall(PetscFree(ghost));
  PetscCall(PetscArraycpy(columns->position, level->position, A->own));
  PetscCall(PetscArraycpy(columns->scale, level->scale, A->own));
  PetscCall(RSANESparseShare(A, halo, columns->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Lanes(const RSANELevel *level, PetscInt s)
{
  return PetscMin(RSANE_LANES, level->rows - RSANE_LANES * s);
}

/* Makes room for the longest that the slices of A could be, and one more entry in each row. What is not written to
   takes no memory. */
static PetscErrorCode Allocate(const RSANELevel *level, const RSANESparse *A, RSANESlices *slices)
{
  size_t room = 1;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < level->slices; s++) {
    PetscInt longest = 0;

    for (PetscInt l = 0; l < Lanes(level, s); l++) {
      const PetscInt i = level->order[RSANE_LANES * s + l];

      longest = PetscMax(longest, A->start[i + 1] - A->start[i]);
    }
    room += (size_t)longest;
  }
  PetscCall(RSANEMalloc(level->slices + 1, &slices->start));
  PetscCall(RSANEMalloc(RSANE_LANES * room, &slices->col));
  PetscCall(RSANEMalloc(RSANE_LANES * room, &slices->val));
  slices->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Shrink(const RSANELevel *level, RSANESlices *slices)
{
  PetscFunctionBegin;
  PetscCall(RSANEResize(RSANE_LANES * (size_t)slices->start[level->slices], &slices->col));
  PetscCall(RSANEResize(RSANE_LANES * (size_t)slices->start[level->slices], &slices->val));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline size_t At(RSANESlices slices, PetscInt s, PetscInt lane, PetscInt k)
{
  return RSANE_LANES * (size_t)(slices.start[s] + k) + (size_t)lane;
}

static inline void Put(RSANESlices slices, PetscInt s, PetscInt lane, PetscInt k, int32_t col, PetscReal val)
{
  const size_t at = At(slices, s, lane, k);

  slices.col[at] = col;
  slices.val[at] = (float)val;
}

/* Ends slice s. Its zeros repeat a column that the slice reads anyway, and that is thus up to date and in cache. */
static void Pad(RSANESlices slices, PetscInt s, const PetscInt length[])
{
  PetscInt longest = 0;

  for (PetscInt l = 1; l < RSANE_LANES; l++) longest = length[l] > length[longest] ? l : longest;
  const int32_t *model = slices.col + RSANE_LANES * (size_t)slices.start[s] + longest;

  for (PetscInt l = 0; l < RSANE_LANES; l++)
    for (PetscInt k = length[l]; k < length[longest]; k++) Put(slices, s, l, k, model[RSANE_LANES * k], 0);
  slices.start[s + 1] = slices.start[s] + length[longest];
}

/* Splits a row between `lower` and `upper`, but for entries below `bound` times the diagonals. A sweep converges if 2
   D, less the diagonal, exceeds the sum of the row's Jacobi part, whether in A or in its scaled form. */
static void SplitRow(RSANELevel *level, const RSANESparse *A, Columns columns, PetscReal bound, PetscBool scaled,
                     PetscInt s, PetscInt lane, PetscInt *nlower, PetscInt *nupper)
{
  const int32_t   first = (int32_t)(RSANE_LANES * s), self = first + (int32_t)lane;
  const int32_t   ghosts = (int32_t)(RSANE_LANES * level->slices);
  const PetscInt  i = level->order[self], end = A->start[i + 1];
  const PetscReal scale = level->scale[i];
  const size_t    lower0 = At(level->lower, s, lane, 0), upper0 = At(level->upper, s, lane, 0);
  PetscReal       jacobi = 0, dropped = 0;
  size_t          lower = lower0, upper = upper0;

  for (PetscInt e = A->start[i]; e < end; e++) {
    const int32_t   j = columns.position[A->col[e]];
    const PetscReal other = columns.scale[A->col[e]], value = A->val[e], larger = PetscMax(scale, other);
    const size_t    strong = fabs(value) * larger * larger >= bound, kept = strong & (j != self);

    /* Writing to both saves a branch that no processor predicts. */
    level->lower.col[lower] = level->upper.col[upper] = j;
    level->lower.val[lower] = level->upper.val[upper] = (float)(value * (scale * other));
    lower += RSANE_LANES * (kept & (j < first));
    upper += RSANE_LANES * (kept & (j >= first));
    dropped += value * (PetscReal)(int)(1 - strong);
    if (kept & (((uint32_t)(j - first) < RSANE_LANES) | (j >= ghosts)))
      jacobi += fabs(value) * (scaled ? other : scale);
  }
  const PetscReal diagonal = PetscMax(1 + dropped * scale * scale, 0.25);
  const PetscReal D = PetscMax(diagonal, diagonal / 2 + jacobi * scale);

  *nlower = (PetscInt)((lower - lower0) / RSANE_LANES);
  *nupper = (PetscInt)((upper - upper0) / RSANE_LANES);
  if (D > diagonal) Put(level->upper, s, lane, (*nupper)++, self, diagonal - D);
  level->pivot[self] = (float)(1 / D);
}

PetscErrorCode RSANELevelSetSmoother(RSANELevel *level, const RSANESparse *A, RSANEHalo halo, PetscBool scaled)
{
  Columns   columns;
  PetscReal entries = (PetscReal)A->start[A->rows];

  PetscFunctionBegin;
  PetscCall(RSANESum(A->rowmap->comm, 1, &entries));
  const PetscReal bound = scaled ? 0 : WEAK * (PetscReal)A->rowmap->N / entries;

  PetscCall(MapColumns(A, halo, level, &columns, &level->halo));
  PetscCall(Allocate(level, A, &level->lower));
  PetscCall(Allocate(level, A, &level->upper));
  PetscCall(RSANECalloc(RSANE_LANES * level->slices, &level->pivot));
  for (PetscInt s = 0; s < level->slices; s++) {
    PetscInt lower[RSANE_LANES] = {0}, upper[RSANE_LANES] = {0};

    for (PetscInt l = 0; l < Lanes(level, s); l++)
      SplitRow(level, A, columns, bound, scaled, s, l, &lower[l], &upper[l]);
    Pad(level->lower, s, lower);
    Pad(level->upper, s, upper);
  }
  PetscCall(Shrink(level, &level->lower));
  PetscCall(Shrink(level, &level->upper));
  PetscCall(RSANEFree(columns.position));
  PetscCall(RSANEFree(columns.scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MapColumns() for a matrix that has no halo. */
static PetscErrorCode MapTransfer(const RSANESparse *P, const RSANELevel *level, Columns *columns, RSANEHalo *reordered)
{
  RSANEHalo halo;

  PetscFunctionBegin;
  PetscCall(RSANEHaloCreate(P->colmap, P->ghosts, P->ghost, &halo));
  PetscCall(MapColumns(P, halo, level, columns, reordered));
  PetscCall(RSANEHaloDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEntryCreate(const RSANESparse *Q, const RSANELevel *level, RSANEEntry *entry)
{
  Columns columns;

  PetscFunctionBegin;
  *entry = (RSANEEntry){level->rows, level->position, level->scale, NULL};
  if (!Q->start) PetscFunctionReturn(PETSC_SUCCESS);
  entry->rows = Q->rows;
  PetscCall(MapTransfer(Q, level, &columns, &entry->halo));
  PetscCall(RSANEMalloc(Q->rows, &entry->position));
  PetscCall(RSANEMalloc(Q->rows, &entry->scale));
  for (PetscInt i = 0; i < Q->rows; i++) {
    entry->position[i] = columns.position[Q->col[i]];
    entry->scale[i] = columns.scale[Q->col[i]];
  }
  PetscCall(RSANEFree(columns.position));
  PetscCall(RSANEFree(columns.scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEntryDestroy(RSANEEntry *entry)
{
  PetscFunctionBegin;
  if (entry->halo) PetscCall(RSANEFree(entry->position));
  if (entry->halo) PetscCall(RSANEFree(entry->scale));
  PetscCall(RSANEHaloDestroy(&entry->halo));
  *entry = (RSANEEntry){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELevelSetInterpolation(RSANELevel *level, const RSANESparse *P, const RSANELevel *next)
{
  Columns columns;

  PetscFunctionBegin;
  PetscCall(MapTransfer(P, next, &columns, &level->transferhalo));
  PetscCall(Allocate(level, P, &level->P));
  for (PetscInt s = 0; s < level->slices; s++) {
    PetscInt length[RSANE_LANES] = {0};

    for (PetscInt l = 0; l < Lanes(level, s); l++) {
      const PetscInt  i = level->order[RSANE_LANES * s + l];
      const PetscReal factor = 1 / level->scale[i];

      for (PetscInt e = P->start[i]; e < P->start[i + 1]; e++)
        Put(level->P, s, l, length[l]++, columns.position[P->col[e]], P->val[e] * factor * columns.scale[P->col[e]]);
    }
    Pad(level->P, s, length);
  }
  PetscCall(RSANEFree(columns.position));
  PetscCall(RSANEFree(columns.scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESlicesFree(RSANESlices *slices)
{
  PetscFunctionBegin;
  PetscCall(RSANEFree(slices->start));
  PetscCall(RSANEFree(slices->col));
  PetscCall(RSANEFree(slices->val));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELevelDropInterpolation(RSANELevel *level)
{
  PetscFunctionBegin;
  PetscCall(RSANESlicesFree(&level->P));
  PetscCall(RSANEHaloDestroy(&level->transferhalo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELevelDestroy(RSANELevel *level)
{
  PetscFunctionBegin;
  PetscCall(RSANELevelDropInterpolation(level));
  PetscCall(RSANESlicesFree(&level->lower));
  PetscCall(RSANESlicesFree(&level->upper));
  PetscCall(RSANEFree(level->position));
  PetscCall(RSANEFree(level->order));
  PetscCall(RSANEFree(level->scale));
  PetscCall(RSANEFree(level->pivot));
  PetscCall(RSANEFree(level->b));
  PetscCall(RSANEFree(level->x));
  PetscCall(RSANEHaloDestroy(&level->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}
