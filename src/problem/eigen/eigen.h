/* The eigenproblem's data, and what its files share. */
#pragma once

#include "block/dense.h"
#include "precond/adaptive.h"
#include "problem/eigen/pairs.h"
#include "problem/spectrum/spectrum.h"

typedef struct {
  RSANEPencil   pencil;
  PetscInt64    checksumA, checksumB;
  RSANEOperator userA, userB; /* by MatMult(), where the pencil multiplies by a copy */
  PetscInt      nev;
  RSANEWhich    which; /* the end that is being solved */
  RSANESpectrum spectrum;

  /* Options */
  PetscBool             fused, perturb;
  PetscInt              refresh;       /* steps of the fused path between recomputations */
  PetscInt              guards, basis; /* or PETSC_DECIDE */
  const RSANECandidate *wanted;        /* or NULL */
  PetscReal             usershift;     /* or NaN */

  RSANEAdaptive preconditioner;
  PC            callback; /* the user's, for lobpcg */
  PetscReal     caution;  /* as in RSANEAccuracy */
  RSANEPair    *pairs;    /* the wanted ones, as last seen */
  PetscReal    *values;   /* theirs, in the user's units */
  PetscBool     measured; /* the solver's X, `pairs` and R come from one fresh product */
  PetscBool     bounded;  /* `pairs` have their bounds, and not just estimates */
  RSANEBlock    R, BX;    /* R has a column for each pair and guard */
  RSANEBlock    copy, panel;
  PetscReal    *sums;
  RSANEDense    dense;
  PetscReal     trace, length; /* of X'AX, and x'Bx in flat space, at the last call of the field */
} RSANEEigen;

/* The number of columns that lobpcg works on: the wanted ones and the guards, of which a `filter` may take more. */
PetscInt RSANEEigenBlockSize(const RSANEEigen *eigen, PetscBool filter);

extern const RSANEProblemOps RSANEEigenOps;

PetscErrorCode RSANECreate_LOBPCG(RSANE solver);

/* Sets the solver's values, |F| and energy from eigen->pairs. */
void RSANEEigenPublish(RSANE solver, RSANEEigen *eigen);

RSANEAccuracy RSANEEigenAccuracy(RSANE solver, const RSANEEigen *eigen);

/* RSANEPairsMeasure() into eigen->pairs, by the user's own matrices. */
PetscErrorCode RSANEEigenMeasure(RSANEEigen *eigen, RSANEBlock X, RSANEBlock R);

/* Moves the products of a surveyed pencil to a better partition, if its own scatters the rows (renumber.c). */
PetscErrorCode RSANEEigenRenumber(const RSANEPencil *pencil);

/* The preconditioner (precondition.c). The start comes before each solve, and again if the pencil is rescaled. */
PetscErrorCode RSANEEigenReadPCOptions(RSANE solver, RSANEEigen *eigen);
PetscErrorCode RSANEEigenStartPC(RSANE solver, RSANEEigen *eigen);
PetscErrorCode RSANEEigenApplyPC(RSANE solver, RSANEEigen *eigen, const PetscReal values[], RSANEBlock R, RSANEBlock W);
PetscErrorCode RSANEEigenDescribePC(RSANE solver, const RSANEEigen *eigen);

/* H = X'AX, in eigen->sums, with AX in the given block. In flat space X is one column, and H is divided by x'Bx. */
PetscErrorCode RSANEEigenRayleigh(RSANEEigen *e, RSANEBlock X, RSANEBlock AX, RSANEBlock BX, PetscBool flat,
                                  RSANEBlock *H);

/* The problem's operations, from field.c, start.c and verdict.c */
RSANEFieldFn          RSANEEigenField;
RSANEEnergyFn         RSANEEigenEnergy;
RSANEPreconditionerFn RSANEEigenPrecondition;
PetscErrorCode        RSANEEigenStart(RSANE solver, PetscBool given);
PetscErrorCode        RSANEEigenObserve(RSANE solver);
PetscErrorCode        RSANEEigenConverged(RSANE solver, RSANEConvergedReason *reason);
PetscErrorCode        RSANEEigenFinish(RSANE solver);
