/* Products with the pseudo-inverse of L, to working precision whatever the KSP's tolerance. All calls are collective.
 */
#pragma once

#include "precond/adaptive.h"

typedef struct {
  KSP           ksp;
  Mat           L;           /* borrowed */
  PetscReal     norm;        /* a power of two near |L| */
  PetscReal     size, least; /* about the largest and the smallest eigenvalue of M */
  PetscInt      ground;      /* a row if L has a constant null space, else -1 */
  Mat           M;           /* L / norm, plus 1 at (ground, ground), which makes it definite */
  RSANEAdaptive inverse;     /* behind the default PC */
  Vec           x, r, dx;    /* x is the last solution, from which the next solve starts */
} RSANEPoisson;

/* Creates the KSP if need be, and gives it the prefix and options of `owner`. */
PetscErrorCode RSANEPoissonGetKSP(RSANEPoisson *poisson, PetscObject owner, KSP *ksp);

/* It is an error if L is indefinite, or has a null space that is not constant, or the KSP cannot solve with it. */
PetscErrorCode RSANEPoissonSetUp(RSANEPoisson *poisson, Mat L);
PetscErrorCode RSANEPoissonReset(RSANEPoisson *poisson);

/* Replaces b by (L / norm)^+ b, or by NaN if the solve fails. */
PetscErrorCode RSANEPoissonSolve(RSANEPoisson *poisson, Vec b);

/* An AIJ copy of L that accepts new entries, or NULL if L has no entries to read. */
PetscErrorCode RSANEMatCopyAIJ(Mat L, Mat *copy);
