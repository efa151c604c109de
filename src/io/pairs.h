/* A rank's share of a symmetric matrix while it is loaded. Entries (i, j) and (j, i) are filed together, by the owners
   of both rows, so that symmetry is checked without messages and a symmetric file takes no room for its mirror image.
 */
#pragma once

#include "io/pages.h"
#include "io/reader.h"

/* `row` is local; if `col` is too, it is not the smaller. Until the pairs are merged, a negative `col` is ~j for the
   entry (j, row). */
typedef struct {
  PetscInt  row, col;
  PetscReal value;
} RSANEEntryPair;

typedef struct {
  RSANEPages      pages;
  RSANEEntryPair *items; /* in `pages` */
  size_t          count;
  PetscInt        first, last; /* the local rows */
} RSANEEntryPairs;

/* The sums of the entries below and above the diagonal at one pair of positions. The diagonal counts as upper. */
typedef struct {
  PetscInt  row, col; /* as in the item */
  PetscReal lower, upper;
} RSANEEntrySums;

/* Adds up the sorted items of the pair at *k, and moves past them. */
RSANEEntrySums RSANEEntryPairsSum(const RSANEEntryPairs *pairs, size_t *k);

/* These record a fault where they fail, and only Merge is collective. */
void RSANEEntryPairsAdd(RSANEEntryPairs *pairs, const RSANEHeader *header, const RSANEEntry entries[], size_t count,
                        RSANEFault *fault);

/* Leaves one item for each pair, sorted by row and column, with duplicates added up and asymmetry mended or refused.
   If `replaced` is not NULL, the columns of Dirichlet rows are dropped, and it marks those of the local rows. */
PetscErrorCode RSANEEntryPairsMerge(PetscLayout layout, RSANEEntryPairs *pairs, const RSANEHeader *header,
                                    RSANESymmetrize symmetrize, bool replaced[], RSANEFault *fault);

static inline bool RSANEEntryPairsOwn(const RSANEEntryPairs *pairs, int64_t row)
{
  return row >= pairs->first && row < pairs->last;
}
