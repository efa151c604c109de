#include "io/pairs.h"

#include "io/parse/bytes.h"

#include <float.h>

/* What the ranks find out together about the entries. */
enum { HAS_LOWER, HAS_UPPER, HAS_DOUBLE, HAS_SINGLE, FACTS };

typedef struct {
  RSANESymmetrize symmetrize;
  bool            declared; /* the file says that it stores one triangle of a symmetric matrix */
  int             facts[FACTS];
  PetscReal       relative, diagonal; /* rounding level, beside the entries themselves and beside their rows' scale */
  PetscReal      *scales;
  RSANEFault     *fault;
} Merger;

/* The sums of the entries below and above the diagonal at one pair of positions. */
typedef struct {
  PetscInt  row, col; /* as in the item */
  PetscReal lower, upper;
} Sums;

static void File(RSANEEntryPairs *pairs, PetscInt i, PetscInt j, PetscReal value)
{
  const bool direct = RSANEEntryPairsOwn(pairs, i) && (i <= j || !RSANEEntryPairsOwn(pairs, j));

  pairs->items[pairs->count++] = direct ? (RSANEEntryPair){i, j, value} : (RSANEEntryPair){j, ~i, value};
}

void RSANEEntryPairsAdd(RSANEEntryPairs *pairs, const RSANEHeader *header, const RSANEEntry entries[], size_t count,
                        RSANEFault *fault)
{
  if (!RSANEPagesReserve(&pairs->pages, (pairs->count + 2 * count) * sizeof(RSANEEntryPair))) {
    RSANEFail(fault, RSANE_FAULT_MEMORY, "out of memory; use more nodes");
    return;
  }
  pairs->items = pairs->pages.start;
  for (size_t k = 0; k < count; k++) {
    const PetscInt i = (PetscInt)entries[k].row, j = (PetscInt)entries[k].col;

    if (header->dense && entries[k].value == 0) continue;
    File(pairs, i, j, entries[k].value);
    if (header->storage == RSANE_STORED_SKEW && i != j) File(pairs, j, i, -entries[k].value);
  }
}

/* Sorting */

static PetscInt Column(RSANEEntryPair item)
{
  return item.col < 0 ? ~item.col : item.col;
}

static bool IsLower(RSANEEntryPair item)
{
  return item.col < 0 ? ~item.col > item.row : item.col < item.row;
}

/* Duplicates are ordered too, so that their sum does not depend on the order of arrival. */
static int Compare(const void *first, const void *second)
{
  const RSANEEntryPair a = *(const RSANEEntryPair *)first, b = *(const RSANEEntryPair *)second;

  if (Column(a) != Column(b)) return Column(a) < Column(b) ? -1 : 1;
  if (a.col != b.col) return a.col < b.col ? -1 : 1;
  return (a.value > b.value) - (a.value < b.value);
}

static void SortRow(RSANEEntryPair items[], size_t count)
{
  if (count > 32) {
    qsort(items, count, sizeof *items, Compare);
    return;
  }
  for (size_t k = 1; k < count; k++) {
    const RSANEEntryPair item = items[k];
    size_t               at = k;

    for (; at && Compare(&item, &items[at - 1]) < 0; at--) items[at] = items[at - 1];
    items[at] = item;
  }
}

/* A counting sort by row, in place, then a sort of each row. */
static PetscErrorCode Sort(RSANEEntryPairs *pairs)
{
  const PetscInt  rows = pairs->last - pairs->first;
  RSANEEntryPair *items = pairs->items;
  size_t         *next, *ends;

  PetscFunctionBegin;
  if (!pairs->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc2(rows, &next, rows, &ends));
  for (size_t k = 0; k < pairs->count; k++) ends[items[k].row - pairs->first]++;
  for (PetscInt r = 1; r < rows; r++) {
    next[r] = ends[r - 1];
    ends[r] += next[r];
  }
  /* Each swap puts one item in its row. Leaving the other for a later sweep lets the cache misses overlap. */
  for (size_t left = pairs->count; left;) {
    for (PetscInt r = 0; r < rows; r++) {
      for (size_t from = next[r]; from < ends[r]; from++, left--) {
        const RSANEEntryPair item = items[from];
        const size_t         to = next[item.row - pairs->first]++;

        items[from] = items[to];
        items[to] = item;
      }
    }
  }
  for (PetscInt r = 0; r < rows; r++) {
    const size_t start = r ? ends[r - 1] : 0;

    SortRow(items + start, ends[r] - start);
  }
  PetscCall(PetscFree2(next, ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Merging */

/* Adds up the items of the pair at *k, and moves past them. The diagonal counts as upper. */
static Sums Add(const RSANEEntryPairs *pairs, size_t *k)
{
  Sums sums = {.row = pairs->items[*k].row, .col = Column(pairs->items[*k])};

  for (; *k < pairs->count && pairs->items[*k].row == sums.row && Column(pairs->items[*k]) == sums.col; ++*k) {
    if (IsLower(pairs->items[*k])) sums.lower += pairs->items[*k].value;
    else sums.upper += pairs->items[*k].value;
  }
  return sums;
}

/* A row's scale is its diagonal entry or, where that is zero, its largest; these are kept negative until the end. */
static void Widen(PetscReal *scale, PetscReal size, bool diagonal)
{
  if (diagonal && size > 0) *scale = size;
  else if (*scale <= 0) *scale = PetscMin(*scale, -size);
}

static void Survey(const RSANEEntryPairs *pairs, Merger *merger)
{
  for (size_t k = 0; k < pairs->count;) {
    const Sums      sums = Add(pairs, &k);
    const PetscReal size = PetscMax(PetscAbsReal(sums.lower), PetscAbsReal(sums.upper));

    merger->facts[HAS_LOWER] |= sums.lower != 0;
    merger->facts[HAS_UPPER] |= sums.upper != 0 && sums.row != sums.col;
    /* A text file was written from single precision if all its values fit that, and some fraction fills it. */
    for (int side = 0; side < 2 && !merger->facts[HAS_DOUBLE]; side++) {
      const PetscReal sum = side ? sums.upper : sums.lower;

      if (PetscAbsReal(sum) > FLT_MAX || sum != (float)sum) merger->facts[HAS_DOUBLE] = 1;
      else if (RSANEDoubleToBits(sum) >> 29 & 7 && sum != PetscFloorReal(sum)) merger->facts[HAS_SINGLE] = 1;
    }
    Widen(&merger->scales[sums.row - pairs->first], size, sums.row == sums.col);
    if (RSANEEntryPairsOwn(pairs, sums.col)) Widen(&merger->scales[sums.col - pairs->first], size, false);
  }
  for (PetscInt r = 0; r < pairs->last - pairs->first; r++) merger->scales[r] = PetscAbsReal(merger->scales[r]);
}

/* Cancellation leaves noise in proportion to the diagonal. It has to be small beside both rows, so that a penalty in
   one does not hide real asymmetry. A row that is not local is judged by its owner. */
static bool IsRounding(const RSANEEntryPairs *pairs, const Merger *merger, Sums sums)
{
  const PetscReal gap = PetscAbsReal(sums.lower - sums.upper);
  PetscReal       scale = merger->scales[sums.row - pairs->first];

  if (gap <= merger->relative * PetscAbsReal(sums.lower)) return true;
  if (RSANEEntryPairsOwn(pairs, sums.col)) scale = PetscMin(scale, merger->scales[sums.col - pairs->first]);
  return gap <= merger->diagonal * scale;
}

static void Refuse(const Merger *merger, Sums sums)
{
  const PetscInt i = PetscMax(sums.row, sums.col) + 1, j = PetscMin(sums.row, sums.col) + 1;
  const char    *advice = "-mat_symmetrize lower, upper or average would make it so";

  if (merger->declared) {
    RSANEFail(merger->fault, RSANE_FAULT_CONTENT,
              "the file is declared symmetric but stores both A(%" PetscInt_FMT ",%" PetscInt_FMT
              ") and A(%" PetscInt_FMT ",%" PetscInt_FMT "), "
              "which is ambiguous; declare it general, or choose a triangle with -mat_symmetrize lower or upper",
              i, j, j, i);
    return;
  }
  if (!merger->facts[HAS_UPPER]) advice = "only the lower triangle is stored, which -mat_symmetrize lower would mirror";
  if (!merger->facts[HAS_LOWER]) advice = "only the upper triangle is stored, which -mat_symmetrize upper would mirror";
  RSANEFail(merger->fault, RSANE_FAULT_CONTENT,
            "the matrix is not symmetric: A(%" PetscInt_FMT ",%" PetscInt_FMT ") = %.15g but A(%" PetscInt_FMT
            ",%" PetscInt_FMT ") = %.15g, counting from 1; %s",
            i, j, (double)sums.lower, j, i, (double)sums.upper, advice);
}

static PetscReal Resolve(const RSANEEntryPairs *pairs, const Merger *merger, Sums sums)
{
  if (!isfinite(sums.lower) || !isfinite(sums.upper))
    RSANEFail(merger->fault, RSANE_FAULT_CONTENT,
              "the duplicate entries in row %" PetscInt_FMT " and column %" PetscInt_FMT
              " add up to a value that is not finite",
              PetscMax(sums.row, sums.col) + 1, PetscMin(sums.row, sums.col) + 1);
  if (sums.row == sums.col || (merger->declared && (sums.lower == 0 || sums.upper == 0)))
    return sums.lower + sums.upper;
  if (merger->symmetrize == RSANE_SYMMETRIZE_LOWER) return sums.lower;
  if (merger->symmetrize == RSANE_SYMMETRIZE_UPPER) return sums.upper;
  if (merger->symmetrize == RSANE_SYMMETRIZE_NONE && (merger->declared || !IsRounding(pairs, merger, sums)))
    Refuse(merger, sums);
  return sums.lower == sums.upper ? sums.lower : sums.lower / 2 + sums.upper / 2;
}

PetscErrorCode RSANEEntryPairsMerge(MPI_Comm comm, RSANEEntryPairs *pairs, const RSANEHeader *header,
                                    RSANESymmetrize symmetrize, RSANEFault *fault)
{
  Merger merger = {.symmetrize = symmetrize, .declared = header->storage == RSANE_STORED_SYMMETRIC, .fault = fault};
  size_t count = 0;

  PetscFunctionBegin;
  PetscCall(Sort(pairs));
  if (!merger.declared && symmetrize == RSANE_SYMMETRIZE_NONE) {
    PetscCall(PetscCalloc1(pairs->last - pairs->first, &merger.scales));
    Survey(pairs, &merger);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, merger.facts, FACTS, MPI_INT, MPI_MAX, comm));

    /* Collections print as few as 12 digits. */
    const bool single =
        header->values == RSANE_VALUES_SINGLE || (merger.facts[HAS_SINGLE] && !merger.facts[HAS_DOUBLE]);
    merger.relative = single ? 2e-6 : 2e-11;
    merger.diagonal = single ? 5e-7 : 1e-12;
  }
  for (size_t k = 0; k < pairs->count && !fault->kind;) {
    const Sums sums = Add(pairs, &k);

    pairs->items[count++] = (RSANEEntryPair){sums.row, sums.col, Resolve(pairs, &merger, sums)};
  }
  pairs->count = count;
  RSANEPagesDiscard(&pairs->pages, count * sizeof(RSANEEntryPair), pairs->pages.size);
  PetscCall(PetscFree(merger.scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}
