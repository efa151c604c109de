/* A search space for the low end of a pencil, with its Ritz pairs.

   The basis V is B-orthonormal only to a few digits, which one pass over it achieves. Its Gram matrix G is known to
   rounding, so the small problem makes up the rest: V T is orthonormal for T = inv(chol(G)).

   New columns that are independent enough enter as they are, and the small problem orthonormalizes them too.

   That fails if the pencil is graded or B is nearly singular, for a vector of unit mass can then have any energy, and
   its rounding error drowns the wanted values. The space is then `weighted`: orthonormal in the pencil's weights, with
   the Gram matrix N in the place of G. */
#pragma once

#include "problem/eigen/pairs.h"
#include "problem/eigen/projected.h"

typedef struct {
  const RSANEPencil *pencil;
  PetscInt           size, capacity;
  PetscInt           wanted;
  PetscInt           weighted, polished; /* 0 or 1 */
  PetscInt   images; /* 1 if AV and BV are kept; 0 if they are work space, because products are cheaper than updates */
  RSANEBlock V, AV, BV;            /* BV is V without a B */
  RSANEBlock G, H, N;              /* V'BV, V'AV and V'Diag(weights)V */
  RSANEBlock T, U, Y;              /* U holds the Ritz vectors in the basis V T, and Y = T U in the basis V */
  PetscReal *values;               /* ascending */
  RSANEBlock before;               /* the U of the vectors that led to the last expansion */
  PetscInt   remembered;           /* how many */
  PetscInt   diagonal;             /* after a restart, this many columns of V are Ritz vectors; else 0 */
  RSANEBlock all, small[3], panel; /* the first holds V, AV and BV */
  RSANEBlock spare; /* the caller's, if any: an expansion may overwrite it, and then touches less of AV and BV */
  PetscReal *sums, *spectrum;
  RSANEDense dense;
  RSANEProjected projected;
} RSANESubspace;

/* `keep` is the most columns that enter at a time or survive a rebuild. */
PetscErrorCode RSANESubspaceSetUp(RSANESubspace *space, const RSANEPencil *pencil, PetscInt wanted, PetscInt keep,
                                  PetscInt capacity);
PetscErrorCode RSANESubspaceReset(RSANESubspace *space);

/* Empties the space, and makes it weighted if the pencil needs that. */
void RSANESubspaceStart(RSANESubspace *space);

/* The factors by which an expansion may magnify the rounding errors of the small matrices. */
typedef struct {
  PetscReal both; /* to leave the new columns as they are */
  PetscReal mass; /* to take them for orthonormal after one pass, which puts errors into G alone */
} RSANELeeway;

/* Takes in the next `count` columns of V, less any that add nothing, and finds the Ritz pairs anew. If they or their
   products are not finite, *finite is false and nothing changes. */
PetscErrorCode RSANESubspaceExpand(RSANESubspace *space, PetscInt count, RSANELeeway leeway, PetscBool *finite);

/* Its two stages. The first `known` values are those of an earlier part of the space. */
PetscErrorCode RSANESubspaceAppend(RSANESubspace *space, PetscInt count, RSANELeeway leeway, PetscBool *finite);
PetscErrorCode RSANESubspaceSolve(RSANESubspace *space, PetscInt known);

/* Notes Ritz vector j as one whose step the next restart should keep. */
void RSANESubspaceRemember(RSANESubspace *space, PetscInt j);

/* R = the residuals of R.cols Ritz pairs from `first` on, and sums = this rank's share of RSANE_PAIR_SUMS
   numbers for each. If `keep` is positive, the same pass first shrinks the space to that many Ritz vectors and the
   remembered steps. */
PetscErrorCode RSANESubspaceResiduals(RSANESubspace *space, PetscInt keep, PetscInt first, RSANEBlock R,
                                      PetscReal sums[]);

/* Shrinks the space to `keep` Ritz vectors, and recomputes their products to shed the drift of the recurrences.
   If `careful`, it becomes weighted, provided that the pencil has weights, and Jacobi's method polishes the Ritz pairs
   from then on. */
PetscErrorCode RSANESubspaceRebuild(RSANESubspace *space, PetscInt keep, PetscBool careful, PetscBool *finite);

/* X = the first X.cols Ritz vectors. */
void RSANESubspaceVectors(const RSANESubspace *space, RSANEBlock X);

PetscErrorCode RSANESubspaceArchive(RSANESubspace *space, PetscInt least, RSANEArchive archive);
