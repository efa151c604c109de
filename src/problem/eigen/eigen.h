/* The eigenproblem's data, and what its files share. */
#pragma once

#include "block/dense.h"
#include "problem/eigen/pairs.h"
#include "problem/eigen/policy.h"

typedef struct {
  RSANEPencil      pencil;
  PetscObjectState stateA, stateB;
  PetscInt         nev;
  RSANEWhich       which;

  /* Options */
  PetscBool fused, perturb;
  PetscInt  refresh;       /* steps of the fused path between recomputations */
  PetscInt  guards, basis; /* or PETSC_DECIDE */

  RSANEPolicy policy;
  RSANEPair  *pairs;    /* the wanted ones, as last seen */
  PetscReal  *values;   /* theirs, in the user's units */
  PetscBool   measured; /* the solver's X, `pairs` and R come from one fresh product */
  RSANEBlock  R, BX;    /* R has a column for each pair and guard */
  RSANEBlock  copy, panel;
  PetscReal  *sums;
  RSANEDense  dense;
  PetscReal   trace, length; /* of X'AX, and x'Bx in flat space, at the last call of the field */
} RSANEEigen;

/* The number of columns that lobpcg works on: the wanted ones and the guards. */
PetscInt RSANEEigenBlockSize(const RSANEEigen *eigen);

extern const RSANEProblemOps RSANEEigenOps;

PetscErrorCode RSANECreate_LOBPCG(RSANE solver);

/* Sets the solver's values, |F| and energy from eigen->pairs. */
void RSANEEigenPublish(RSANE solver, RSANEEigen *eigen);

/* H = X'AX, in eigen->sums, with AX in the given block. In flat space X is one column, and H is divided by x'Bx. */
PetscErrorCode RSANEEigenRayleigh(RSANEEigen *e, RSANEBlock X, RSANEBlock AX, RSANEBlock BX, PetscBool flat,
                                  RSANEBlock *H);

/* The problem's operations, from field.c and verdict.c */
RSANEFieldFn          RSANEEigenField;
RSANEEnergyFn         RSANEEigenEnergy;
RSANEPreconditionerFn RSANEEigenPrecondition;
PetscErrorCode        RSANEEigenStart(RSANE solver, PetscBool given);
PetscErrorCode        RSANEEigenObserve(RSANE solver);
PetscErrorCode        RSANEEigenConverged(RSANE solver, RSANEConvergedReason *reason);
PetscErrorCode        RSANEEigenFinish(RSANE solver);
