/* The state of type lobpcg, and what its files share. */
#pragma once

#include "problem/eigen/eigen.h"
#include "problem/eigen/subspace.h"

#define RSANE_LOBPCG_PROGRESS 0.9 /* a residual that falls by this factor has improved */

/* Tells slow progress from none. */
typedef struct {
  PetscInt  since, strikes;
  PetscInt  plain, retry;  /* whether plain steps are paying, and when to try them again */
  PetscReal excess, trace; /* at the last progress: the largest residual over its threshold, and the sum of values */
  PetscReal struck;        /* the excess at the first strike */
  PetscReal rate;          /* the recent fall of log(excess) in one iteration */
} Watch;

typedef struct {
  RSANEEigen   *eigen;
  RSANESubspace space;
  PetscInt      block, keep;  /* Ritz vectors that get new directions, and that survive a restart */
  PetscInt      usual, limit; /* the block without a filter's own guards, and the most directions for this one */
  RSANEPair    *pairs;        /* of the block, from the recurrences */
  PetscReal    *sums;         /* from which they are made */
  PetscReal    *active;       /* the values of the residuals that get new directions */
  PetscInt      locked;       /* leading pairs that have converged, and are not measured again until all have */
  Watch         watch;
  PetscReal     caution; /* the problem's, when the residuals were last computed */
  PetscBool     memory;  /* -rsane_secant_memory was given */
} LOBPCG;

/* Sets the block, and the sizes that go with it. The second takes the one that follows from the preconditioner and the
   space, so that a checkpoint need not hold it. */
PetscErrorCode RSANELOBPCGSetBlock(RSANE solver, LOBPCG *r, PetscInt block);
PetscErrorCode RSANELOBPCGFitBlock(RSANE solver, LOBPCG *r);

/* The largest residual over its threshold. */
PetscReal RSANELOBPCGExcess(RSANE solver, const RSANEEigen *e);

PetscBool RSANELOBPCGConverged(RSANE solver, const LOBPCG *r, PetscInt j);

/* Computes the residuals, after a restart if `restart`, and tells the solver and the chooser. It passes over the first
   `locked` pairs if their values have not moved. */
PetscErrorCode RSANELOBPCGObserve(RSANE solver, LOBPCG *r, PetscInt locked, PetscBool restart);

void RSANELOBPCGMarkProgress(RSANE solver, LOBPCG *r);

/* Whether neither the residuals nor the values have improved for long. Near rounding level, long is short. */
PetscBool RSANELOBPCGStalled(RSANE solver, LOBPCG *r, PetscBool *rounding);

/* What the next expansion may leave to the small problem. Its errors reach the Ritz vectors in proportion to the
   square of the step, which the last drops foretell, and reach the residuals through its root. */
RSANELeeway RSANELOBPCGLeeway(RSANE solver, const LOBPCG *r);

/* Whether a pair that needs work has the same value, to rounding, as a Ritz vector outside the block. */
PetscBool RSANELOBPCGTied(RSANE solver, const LOBPCG *r);

/* Notes how far each value has just fallen, before the pairs are observed. */
void RSANELOBPCGSetDrops(LOBPCG *r);

/* In place of the first step, once its preconditioner is prepared (krylov.c). If the result cannot be *trusted, the
   space must be started anew. */
PetscBool      RSANELOBPCGWantsKrylov(const LOBPCG *r);
PetscErrorCode RSANELOBPCGKrylov(RSANE solver, LOBPCG *r, PetscBool *trusted);
