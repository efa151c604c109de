/* A supernodal Cholesky factorization P A P' = L S L' on one rank. S is the identity, but for a few entries of -1 if
   the caller allows them. There is no pivoting, so the factor is then only good for a preconditioner. */
#pragma once

#include "sys/memory.h"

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

/* Consecutive columns of L, stored as one dense panel whose first rows are those columns. */
typedef struct {
  PetscInt   first, width, height;
  PetscInt  *rows;                /* ascending */
  PetscInt   negative, negatives; /* its part of the factor's list */
  PetscReal *panel;               /* column-major. Once factored, its diagonal block holds the inverse of L's. */
} RSANESupernode;

typedef struct {
  RSANEElimination tree;
  PetscInt         n, nodes, tallest;
  RSANESupernode  *node;
  PetscInt        *nodeof, *rows;
  PetscInt        *negative, negatives; /* the columns in which S is -1, ascending */
  size_t           stored;
  PetscReal       *values, *work;
  PetscInt         columns; /* that a solve has work space for */
} RSANEFactor;

#define RSANE_SUPERNODE_WIDTH 96

/* Finds the supernodes of L->tree and their rows. */
PetscErrorCode RSANEFactorAnalyse(RSANEFactor *L, RSANEPattern A);
PetscErrorCode RSANEFactorDestroy(RSANEFactor *L);

/* Factors scale A - shift I. *ok is false if a pivot is 0 or not finite, or if more than `allowed` are negative. */
PetscErrorCode RSANEFactorCompute(RSANEFactor *L, RSANEPattern A, const PetscReal values[], PetscReal scale,
                                  PetscReal shift, PetscInt allowed, PetscBool *ok);

/* X = inv(A) X, where X holds its rows of `columns` numbers one after another. */
PetscErrorCode RSANEFactorSolve(RSANEFactor *L, PetscInt columns, PetscReal X[]);
