/* The eigenproblem's preconditioner: an approximate inverse of A - shift B, chosen from the matrix and revised as the
   iteration goes. Every decision comes from counts, never from a clock, so that runs repeat. */
#pragma once

#include "precond/pc.h"
#include "problem/eigen/polynomial.h"
#include "solver/solver.h"

typedef enum {
  RSANE_POLICY_AUTO, /* as a state: nothing is chosen yet */
  RSANE_POLICY_NONE,
  RSANE_POLICY_POLYNOMIAL,
  RSANE_POLICY_MULTIGRID,
  RSANE_POLICY_CHOLESKY,
  RSANE_POLICY_PC /* the solver's PETSc PC */
} RSANEPolicyKind;

/* What the iteration knows of the low end of the spectrum. */
typedef struct {
  PetscReal lowest;
  PetscReal error; /* a guess at how far below it the smallest eigenvalue lies */
  PetscReal gap;   /* from it to the first value that the block does not cover */
  PetscReal steps; /* a guess at the iterations to come, which may be infinite */
} RSANEOutlook;

typedef struct {
  /* Options */
  RSANEPolicyKind wanted;
  PetscReal       usershift; /* or NaN */

  RSANE              solver;
  const RSANEPencil *pencil;
  PetscInt           columns;
  RSANEOutlook       outlook;

  /* State, which checkpoints keep. Work is counted in products with A. */
  PetscInt  kind, reviewed; /* the iteration of the last review */
  PetscReal shift;
  PetscReal work, last; /* since the last factorization, and in the last iteration */
  PetscReal due;        /* the price at which to consider factoring */

  /* What is built */
  PetscInt        builtkind;
  PetscReal       builtshift;
  PetscBool       lent; /* the solver's PC has our operator */
  PC              cholesky, multigrid;
  RSANEPCCost     choleskycost, multigridcost;
  RSANEPolynomial polynomial;
} RSANEPolicy;

PetscErrorCode RSANEPolicySetFromOptions(RSANEPolicy *policy, RSANE solver);
PetscErrorCode RSANEPolicySetUp(RSANEPolicy *policy, RSANE solver, const RSANEPencil *pencil, PetscInt columns);
PetscErrorCode RSANEPolicyReset(RSANEPolicy *policy);
PetscErrorCode RSANEPolicyArchive(RSANEPolicy *policy, RSANEArchive archive);

/* Forgets the choices of an earlier solve. What was built is used again if it is chosen again. */
void RSANEPolicyStart(RSANEPolicy *policy);

/* Reviews the choice, once in each iteration, and applies it. */
PetscErrorCode RSANEPolicyApply(RSANEPolicy *policy, RSANEBlock R, RSANEBlock W);

/* Moves to another preconditioner, if there is one, after this one stalled or, if `broken`, gave NaN. */
PetscErrorCode RSANEPolicyFallBack(RSANEPolicy *policy, PetscBool broken, PetscBool *changed);

/* For the two halves of the policy: choosing (policy.c) and carrying out (precondition.c). */

/* Builds a preconditioner and, if that succeeds, makes it the choice. */
PetscErrorCode RSANEPolicyBuild(RSANEPolicy *policy, RSANEPolicyKind kind, PetscReal shift, PetscBool *ok);

/* Sets policy->cholesky, unless factoring would take more work than `budget`. */
PetscErrorCode RSANEPolicyAnalyse(RSANEPolicy *policy, PetscReal shift, PetscReal budget);

PetscErrorCode RSANEPolicyReview(RSANEPolicy *policy);
