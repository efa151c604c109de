/* Finds the nodes of a mesh in a bare matrix: which rows belong together, and which unknown of its node each is. */
#pragma once

#include "block/block.h"
#include "precond/multigrid/sparse.h"

typedef struct {
  PetscInt  size;      /* the unknowns of a whole node */
  PetscInt *component; /* of each row, in the user's order */
  PetscInt  count;
  PetscInt *first; /* row of each node in the new order, and then the number of rows */
} RSANENodes;

/* A holds the entries of M, and is renumbered as by RSANEReorder(), so that a node's rows are consecutive. */
PetscErrorCode RSANENodesCreate(Mat M, RSANESparse *A, RSANESparse *Q, RSANENodes *nodes);
PetscErrorCode RSANENodesDestroy(RSANENodes *nodes);
