/* A better numbering for a matrix whose rows lie scattered over the ranks, as in a mesh generator's order. */
#pragma once

#include "block/block.h"
#include "precond/multigrid/sparse.h"

/* A holds the entries of M, which may be NULL. If many of its columns are distant ghosts, A becomes Q'AQ for a
   permutation Q that gives each rank a compact part of the graph, with an equal share of the entries. Rows stay
   together in nodes of `blocksize`. Otherwise Q is left as zeros. */
PetscErrorCode RSANEReorder(Mat M, PetscInt blocksize, RSANESparse *A, RSANESparse *Q);

/* The same for an A that has all first unknowns of its nodes, then all second ones, and so on. Q is never zeros, and
   puts them node by node. */
PetscErrorCode RSANEReorderComponents(PetscInt blocksize, RSANESparse *A, RSANESparse *Q);

/* Another matrix A becomes Q'AQ, for a Q that is not zeros. */
PetscErrorCode RSANEReorderMatrix(const RSANESparse *Q, RSANESparse *A);

/* Y = Q'X, in a new block. It is a copy of X if Q is zeros. */
PetscErrorCode RSANEReorderBlock(const RSANESparse *Q, RSANEBlock X, RSANEBlock *Y);
