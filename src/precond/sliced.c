#include "precond/sliced.h"

#include "kernels/csr.h"

static const PetscReal PADDING = 1.2; /* the most that slices should hold, over the entries */
enum { FIRST_WINDOW = 256, WINDOW_GROWTH = 4 };
enum { CACHED_ROWS = 16384, SAMPLE = 61 };

static PetscBool IsScattered(const RSANELocalRows *A)
{
  PetscInt far = 0, near = 0;

  for (PetscInt i = 0; i < A->own.rows; i += SAMPLE) {
    for (PetscInt k = A->own.start[i]; k < A->own.start[i + 1]; k++)
      if (PetscAbsInt(A->own.column[k] - i) > CACHED_ROWS) far++;
      else near += A->own.column[k] != i;
  }
  return (PetscBool)(far > near);
}

/* A counting sort of the rows from `first` to `end`, the longest first. `next` is zeros, and is left so. */
static void SortWindow(const RSANELocalRows *A, PetscInt first, PetscInt end, PetscInt next[], int32_t order[])
{
  PetscInt longest = 0;

  for (PetscInt i = first; i < end; i++) {
    next[RSANELocalRowsLength(A, i)]++;
    longest = PetscMax(longest, RSANELocalRowsLength(A, i));
  }
  for (PetscInt length = longest, at = first; length >= 0; length--) {
    at += next[length];
    next[length] = at - next[length];
  }
  for (PetscInt i = first; i < end; i++) order[next[RSANELocalRowsLength(A, i)]++] = (int32_t)i;
  memset(next, 0, (size_t)(longest + 1) * sizeof *next);
}

/* Finds where each slice starts, and returns the number of entries with their padding. */
static PetscReal Measure(const RSANELocalRows *A, const int32_t order[], RSANESliced *S)
{
  for (PetscInt s = 0; s < S->slices; s++) {
    PetscInt longest = 0;

    for (PetscInt at = RSANE_LANES * s; at < PetscMin(RSANE_LANES * (s + 1), A->own.rows); at++)
      longest = PetscMax(longest, RSANELocalRowsLength(A, order[at]));
    S->entries.start[s + 1] = S->entries.start[s] + longest;
  }
  return RSANE_LANES * (PetscReal)S->entries.start[S->slices];
}

/* Rows of a length go together, within the shortest windows that pad little, so that neighbors stay in cache. */
static PetscErrorCode Order(const RSANELocalRows *A, int32_t order[], RSANESliced *S)
{
  const PetscInt  n = A->own.rows;
  const PetscReal most = PADDING * ((PetscReal)RSANECsrEntries(A->own) + (PetscReal)RSANECsrEntries(A->ghost));
  PetscInt       *next;

  PetscFunctionBegin;
  PetscCall(RSANECalloc(n + A->ghost.cols + 1, &next));
  for (PetscInt i = 0; i < n; i++) order[i] = (int32_t)i;
  for (PetscInt64 window = FIRST_WINDOW; Measure(A, order, S) > most && window / WINDOW_GROWTH < n;
       window *= WINDOW_GROWTH)
    for (PetscInt64 first = 0; first < n; first += window)
      SortWindow(A, (PetscInt)first, (PetscInt)PetscMin(n, first + window), next, order);
  for (PetscInt at = 0; at < n; at++) S->position[order[at]] = (int32_t)at;
  PetscCall(RSANEFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the new numbers of some ghosts of one owner, and puts the place of each in its stead. If they fill
   most of a range it lists all of that, which the owner can send as it lies. */
static void ListGhosts(PetscInt count, PetscInt64 moved[], PetscInt list[], RSANESliced *S)
{
  PetscInt64 low = moved[0], high = moved[0];

  for (PetscInt g = 0; g < count; g++) {
    low = PetscMin(low, moved[g]);
    high = PetscMax(high, moved[g]);
  }
  const PetscBool whole = (PetscBool)(high - low < 2 * (PetscInt64)count);
  const PetscInt  listed = whole ? (PetscInt)(high - low + 1) : count;

  for (PetscInt k = 0; k < listed; k++) list[S->ghosts + k] = (PetscInt)(whole ? low + k : moved[k]);
  for (PetscInt g = 0; g < count; g++) moved[g] = RSANE_LANES * S->slices + S->ghosts + (whole ? moved[g] - low : g);
  S->ghosts += listed;
}

/* Makes the halo. place[] has room for the rows and then the ghosts, and gets the positions of the latter. */
static PetscErrorCode Connect(const RSANELocalRows *A, PetscLayout layout, PetscInt64 place[], RSANESliced *S)
{
  PetscInt *list;

  PetscFunctionBegin;
  PetscCall(RSANEHaloCreate(layout, A->ghost.cols, A->ghosts, &S->halo));
  for (PetscInt i = 0; i < layout->n; i++) place[i] = layout->rstart + S->position[i];
  PetscCall(RSANEHaloShare(S->halo, layout->n, 1, sizeof *place, place));
  PetscCall(RSANEHaloDestroy(&S->halo));
  PetscCall(RSANEMalloc(2 * (size_t)A->ghost.cols, &list));
  for (PetscInt first = 0, end = 0, owner = 0; first < A->ghost.cols; first = end) {
    while (layout->range[owner + 1] <= A->ghosts[first]) owner++;
    while (end < A->ghost.cols && A->ghosts[end] < layout->range[owner + 1]) end++;
    ListGhosts(end - first, place + layout->n + first, list, S);
  }
  PetscCall(RSANEHaloCreate(layout, S->ghosts, list, &S->halo));
  PetscCall(RSANEFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i, or only padding if that is negative. */
static void FillRow(const RSANELocalRows *A, PetscReal alpha, const PetscInt64 place[], PetscInt i, PetscInt at,
                    RSANESliced *S)
{
  const RSANESlices to = S->entries;
  const size_t      end = RSANE_LANES * (size_t)to.start[at / RSANE_LANES + 1];
  size_t            e = RSANE_LANES * (size_t)to.start[at / RSANE_LANES] + (size_t)(at % RSANE_LANES);

  for (int p = 0; p < 2 && i >= 0; p++) {
    const RSANECsr part = p ? A->ghost : A->own;

    for (PetscInt k = part.start ? part.start[i] : 0, last = k + RSANECsrLength(part, i); k < last; k++) {
      to.col[e] = p ? (int32_t)place[A->own.rows + part.column[k]] : S->position[part.column[k]];
      to.val[e] = (float)(alpha * part.value[k]);
      e += RSANE_LANES;
    }
  }
  for (; e < end; e += RSANE_LANES) {
    to.col[e] = (int32_t)at;
    to.val[e] = 0;
  }
}

PetscErrorCode RSANESlicedCreate(Mat A, PetscReal alpha, RSANESliced *S)
{
  RSANELocalRows a;
  PetscLayout    layout;
  PetscInt64    *place;
  int32_t       *order;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(RSANELocalRowsGet(A, &a));
  const PetscInt n = layout->n;

  S->slices = (n + RSANE_LANES - 1) / RSANE_LANES;
  S->scattered = IsScattered(&a);
  PetscCall(RSANEMalloc(n, &S->position));
  PetscCall(RSANECalloc(S->slices + 1, &S->entries.start));
  PetscCall(RSANEMalloc(n, &order));
  PetscCall(RSANEMalloc(n + a.ghost.cols, &place));
  PetscCall(Order(&a, order, S));
  if (a.ghost.start) PetscCall(Connect(&a, layout, place, S));
  PetscCall(RSANEMalloc(RSANE_LANES * (size_t)S->entries.start[S->slices], &S->entries.col));
  PetscCall(RSANEMalloc(RSANE_LANES * (size_t)S->entries.start[S->slices], &S->entries.val));
  for (PetscInt at = 0; at < RSANE_LANES * S->slices; at++) FillRow(&a, alpha, place, at < n ? order[at] : -1, at, S);
  PetscCall(RSANEFree(order));
  PetscCall(RSANEFree(place));
  PetscCall(RSANELocalRowsRestore(&a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESlicedReset(RSANESliced *S)
{
  PetscFunctionBegin;
  PetscCall(RSANEHaloDestroy(&S->halo));
  PetscCall(RSANEFree(S->position));
  PetscCall(RSANESlicesFree(&S->entries));
  *S = (RSANESliced){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
