/* Breadth-first search in the graph of a distributed AIJ matrix. All calls are collective, and their results do not
   depend on the ranks. */
#pragma once

#include "kernels/csr.h"
#include "kernels/halo.h"

typedef struct {
  PetscLayout    layout;
  RSANELocalRows A;
  RSANEHalo      halo;         /* NULL for a sequential matrix */
  PetscInt      *distance;     /* of each row from the last search's start, or -1; then of the ghosts, or more */
  PetscInt      *queue, *news; /* the rows in the order of their distances, and the ghosts that a level has reached */
} RSANEGraph;

/* What a search found. A level is the rows at one distance, and it separates those before it from those after. */
typedef struct {
  PetscInt  depth;
  PetscReal reached;       /* the share of all rows */
  PetscReal widest, cubes; /* the most rows in a level, and the sum of their cubes */
  PetscBool whole;         /* it ran out of rows, and was not stopped */
} RSANELevels;

PetscErrorCode RSANEGraphOpen(Mat A, RSANEGraph *graph);
PetscErrorCode RSANEGraphClose(RSANEGraph *graph);

/* The first global row with the greatest score. */
PetscErrorCode RSANEGraphBest(const RSANEGraph *graph, const PetscInt score[], PetscInt *row);

/* Searches from a global row, or from the first that is not unusually short if that is PETSC_DECIDE. It stops at the
   depth `most`, or at one that only a thin graph has. */
PetscErrorCode RSANEGraphSearch(RSANEGraph *graph, PetscInt start, PetscInt most, RSANELevels *levels);
