/* The levels of algebraic multigrid, and the V-cycle through them. */
#pragma once

#include "precond/multigrid/aggregate.h"
#include "precond/multigrid/coarsen.h"
#include "precond/multigrid/level.h"
#include "precond/type.h"

#define RSANE_MAX_LEVELS 40

/* Added to the diagonal, as a share of it. Were the matrix closer to singular, rounding errors along its null vector
   would swamp the rest of a single-precision solution. */
#define RSANE_LIFT 1e-12

typedef struct {
  MPI_Comm           comm;
  const RSANESweeps *sweeps;
  PetscInt           columns; /* that one cycle can take: at most RSANE_WIDEST */
  PetscInt           width;   /* that the vectors have room for */
  PetscInt           levels;
  RSANEEntry         entry;
  RSANELevel         level[RSANE_MAX_LEVELS];
  PetscInt           ghosts[RSANE_MAX_LEVELS]; /* that a level's vectors have room for */

  PC         direct; /* on the last level, unless that has no rows */
  RSANEBlock dense;  /* its right-hand sides, then its solutions */
} RSANEHierarchy;

/* What the set-up carries from one level to the next. */
typedef struct {
  /* The caller sets these, and the rest to zeros. */
  RSANESparse  A;        /* this level's matrix */
  PetscReal    shift;    /* still to be taken from the finest one */
  RSANESmooth *smooth;   /* for aggregation, or NULL for classical coarsening */
  PetscBool    borrowed; /* the caller keeps the finest matrix, which gets its shift */
  PetscBool    again;    /* the last build borrowed it, and so has made its smoother */

  RSANESparse     P;        /* the interpolation from this level to the one before */
  PetscBool       balance;  /* constants are not smooth vectors of the finest matrix */
  PetscBool       doubtful; /* it may be a diffusion in mixed units */
  RSANECoarsening coarsening;
  PetscInt        lastrows;
  PetscReal       finest, entries; /* of that matrix, and of all so far */
} RSANEBuilder;

/* For a PC whose data are a hierarchy. Unless it is borrowed, the build uses up b->A, which is the scaled M in the
   order that RSANEReorder() gave with Q. It adds to the PC's cost, or sets pc->failedreason. */
PetscErrorCode RSANEHierarchyBuild(PC pc, Mat M, const RSANESparse *Q, RSANEBuilder *b);
PetscErrorCode RSANEHierarchyApply(PC pc, RSANEBlock R, RSANEBlock W);
PetscErrorCode RSANEHierarchyReset(PC pc);

/* Up to h->columns columns. */
PetscErrorCode RSANECycleApply(RSANEHierarchy *h, RSANEBlock R, RSANEBlock W);

/* Finds a positive smooth vector t of M, with the cycle for M. That took *steps, or failed if they are 0. */
PetscErrorCode RSANECycleFindSmooth(RSANEHierarchy *h, Mat M, Vec t, PetscInt *steps);
