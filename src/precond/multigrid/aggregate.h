/* One step of coarsening by smoothed aggregation. */
#pragma once

#include "block/block.h"
#include "precond/multigrid/sparse.h"

enum { RSANE_MAX_SMOOTH = 24 };

/* The vectors that a level's interpolation should keep, and the nodes into which its rows fall. */
typedef struct {
  RSANEBlock vectors; /* at most RSANE_MAX_SMOOTH */
  PetscInt   exact;   /* so many are kept whole. Of the others, an aggregate keeps the main directions, */
  PetscInt   most;    /* up to so many in all. */
  PetscInt   nodes;
  PetscInt  *first; /* row of each node, and then the number of rows */
} RSANESmooth;

PetscErrorCode RSANESmoothReset(RSANESmooth *smooth);

/* Makes the interpolation P, and turns `smooth` into that of the coarse level. `halo` is that of A's columns. */
PetscErrorCode RSANEAggregate(const RSANESparse *A, RSANEHalo halo, const PetscReal diagonal[], PetscReal *allowance,
                              RSANESmooth *smooth, RSANESparse *P);
