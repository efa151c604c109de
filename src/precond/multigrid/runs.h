/* The right factor of a sparse product, with its rows in runs of consecutive columns. Two runs have the same columns,
   and then the same slot, or none in common. A product takes RSANE_SPARSE_RUN entries for each, and so adds what
   follows a short run to sums that nobody reads. */
#pragma once

#include "precond/multigrid/sparse.h"

enum { RSANE_RUN_WORK = 2 }; /* a run takes about as long as so many entries */

/* Without `offset`, each entry is a run and its column the slot. */
typedef struct {
  PetscInt  *start, *slot, *offset;
  PetscReal *val;
} RSANERunRows;

typedef struct {
  RSANERunRows own, ghost; /* the rows that the left factor's own and ghost columns name */
  RSANESparse  fetched;    /* which holds the latter */
  PetscInt     slots;
  PetscInt    *first; /* column of each slot, and then the end; NULL if each entry is a run */
} RSANERuns;

/* For the product of A and B, which gets the column numbers of C. That gains ghosts as needed. */
PetscErrorCode RSANERunsCreate(const RSANESparse *A, const RSANESparse *B, RSANESparse *C, RSANERuns *runs);
PetscErrorCode RSANERunsDestroy(RSANERuns *runs);
