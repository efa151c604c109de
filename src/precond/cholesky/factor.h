/* A supernodal Cholesky factorization P A P' = L S L' on a team of ranks. S is the identity, but for a few entries of
   -1 if the caller allows them. There is no pivoting, so the factor is then only good for a preconditioner. */
#pragma once

#include "kernels/kernels.h"

/* A symmetric matrix with both triangles stored by rows. */
typedef struct {
  PetscInt        n;
  const PetscInt *start, *col;
} RSANEPattern;

/* What an ordering leads to. */
typedef struct {
  PetscInt *order, *position; /* P as a list of A's rows, a postorder of the elimination tree; and its inverse */
  PetscInt *parent, *count;   /* of each column of L: its parent in that tree, and its entries */
  PetscReal entries, flops;
} RSANEElimination;

/* Takes time in proportion to A's entries, however many L has. */
PetscErrorCode RSANEEliminationCreate(RSANEPattern A, const PetscInt order[], RSANEElimination *tree);
PetscErrorCode RSANEEliminationDestroy(RSANEElimination *tree);

/* Nominal nanoseconds for one rank to compute so much of a factor. */
static inline PetscReal RSANEFactorTime(PetscReal columns, PetscReal entries, PetscReal flops)
{
  return 200 * columns + 7 * entries + 0.03 * flops;
}

typedef struct {
  RSANEPanel  panel;               /* has values on its owner alone */
  PetscInt    first;               /* column */
  PetscInt    negative, negatives; /* its part of the factor's list */
  PetscMPIInt owner;
  PetscBool   shared; /* other ranks' supernodes may update it */
} RSANESupernode;

/* Once it is shared out, all of this describes the supernodes that are shared or this rank's, and their columns. Other
   rows of A have the position -1. */
typedef struct {
  RSANEElimination      tree;
  MPI_Comm              team; /* borrowed */
  PetscMPIInt           rank;
  const RSANEKernelOps *kernels;
  PetscInt              n, nodes, tallest;
  RSANESupernode       *node;
  PetscInt             *nodeof, *rows;
  PetscInt             *negative, negatives; /* this rank's columns in which S is -1 */
  size_t                stored;
  PetscReal            *values;
} RSANEFactor;

/* Finds the supernodes of L->tree and their rows. */
PetscErrorCode RSANEFactorAnalyse(RSANEFactor *L, RSANEPattern A);
PetscErrorCode RSANEFactorDestroy(RSANEFactor *L);

/* Deals them out to the first `ranks` of a team, all of whose members have the same analysis. */
PetscErrorCode RSANEFactorShare(RSANEFactor *L, MPI_Comm team, PetscMPIInt ranks);

/* Adds the team's numbers for a shared supernode, on its owner. */
static inline PetscErrorCode RSANEFactorCollect(const RSANEFactor *L, const RSANESupernode *node, PetscInt count,
                                                PetscReal numbers[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Reduce(node->owner == L->rank ? MPI_IN_PLACE : numbers, node->owner == L->rank ? numbers : NULL,
                          (PetscMPIInt)count, MPIU_REAL, MPI_SUM, node->owner, L->team));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for the values, unless there is some. */
PetscErrorCode RSANEFactorAllocate(RSANEFactor *L);

/* Factors scale A - shift I. *ok is false if a pivot is 0 or not finite, or if more than `allowed` are negative. */
PetscErrorCode RSANEFactorCompute(RSANEFactor *L, RSANEPattern A, const PetscReal values[], PetscReal scale,
                                  PetscReal shift, PetscInt allowed, PetscBool *ok);

/* Y = inv(A) Y, with a line of `width` numbers for each column of L. Only a line's owner reads and sets it, and it ends
   as zeros on the other ranks. */
PetscErrorCode RSANEFactorSolve(const RSANEFactor *L, PetscInt width, PetscReal Y[]);
