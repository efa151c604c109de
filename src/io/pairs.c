#include "io/pairs.h"

#include "io/asymmetry.h"
#include "io/load-matrix.h"

typedef struct {
  RSANESymmetrize symmetrize;
  bool            declared; /* the file says that it stores one triangle of a symmetric matrix */
  RSANEAsymmetry  survey;
  RSANEFault     *fault;
} Merger;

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

RSANEEntrySums RSANEEntryPairsSum(const RSANEEntryPairs *pairs, size_t *k)
{
  RSANEEntrySums sums = {.row = pairs->items[*k].row, .col = Column(pairs->items[*k])};

  for (; *k < pairs->count && pairs->items[*k].row == sums.row && Column(pairs->items[*k]) == sums.col; ++*k) {
    if (IsLower(pairs->items[*k])) sums.lower += pairs->items[*k].value;
    else sums.upper += pairs->items[*k].value;
  }
  return sums;
}

static void Refuse(const Merger *merger, RSANEEntrySums sums)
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
  if (!merger->survey.upper) advice = "only the lower triangle is stored, which -mat_symmetrize lower would mirror";
  if (!merger->survey.lower) advice = "only the upper triangle is stored, which -mat_symmetrize upper would mirror";
  RSANEFail(merger->fault, RSANE_FAULT_CONTENT,
            "the matrix is not symmetric: A(%" PetscInt_FMT ",%" PetscInt_FMT ") = %.15g but A(%" PetscInt_FMT
            ",%" PetscInt_FMT ") = %.15g, counting from 1; %s",
            i, j, (double)sums.lower, j, i, (double)sums.upper, advice);
}

static PetscReal Resolve(const RSANEEntryPairs *pairs, const Merger *merger, RSANEEntrySums sums)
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
  if (merger->symmetrize == RSANE_SYMMETRIZE_NONE &&
      (merger->declared || !RSANEAsymmetryIsRounding(&merger->survey, pairs, sums)))
    Refuse(merger, sums);
  return sums.lower == sums.upper ? sums.lower : sums.lower / 2 + sums.upper / 2;
}

PetscErrorCode RSANEEntryPairsMerge(PetscLayout layout, RSANEEntryPairs *pairs, const RSANEHeader *header,
                                    RSANESymmetrize symmetrize, bool replaced[], RSANEFault *fault)
{
  Merger merger = {.symmetrize = symmetrize, .declared = header->storage == RSANE_STORED_SYMMETRIC, .fault = fault};
  size_t count = 0;

  PetscFunctionBegin;
  PetscCall(Sort(pairs));
  if (!merger.declared && (symmetrize == RSANE_SYMMETRIZE_NONE || replaced))
    PetscCall(RSANEAsymmetrySurvey(layout, pairs, header->values == RSANE_VALUES_SINGLE, &merger.survey));
  for (size_t k = 0; k < pairs->count && !fault->kind;) {
    const RSANEEntrySums sums = RSANEEntryPairsSum(pairs, &k);
    const PetscInt       row = merger.survey.dirichlet ? RSANEAsymmetryReplacedRow(&merger.survey, pairs, sums) : -1;

    if (row < 0) pairs->items[count++] = (RSANEEntryPair){sums.row, sums.col, Resolve(pairs, &merger, sums)};
    else if (!replaced)
      RSANEFail(fault, RSANE_FAULT_CONTENT,
                "the matrix is not symmetric: " RSANE_REPLACED_ROWS "; zero those too, as MatZeroRowsColumns() does",
                row + 1);
    else if (RSANEEntryPairsOwn(pairs, row)) replaced[row - pairs->first] = true;
  }
  pairs->count = count;
  RSANEPagesDiscard(&pairs->pages, count * sizeof(RSANEEntryPair), pairs->pages.size);
  PetscCall(RSANEAsymmetryFree(&merger.survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}
