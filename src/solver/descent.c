/* Finds the side of D on which the merit falls, and a step there. Where the merit is flat along D, any other descent
   direction will do, so recovery looks for one. */
#include "solver/impl.h"

enum { RECOVERY_DIRECTIONS = 5, RECOVERY_LENGTHS = 10 };

/* A recovery step must lower |F|^2 / 2 by this fraction, which rounding alone cannot do. */
static const PetscReal RECOVERY_GAIN = 1e-10;

/* Tries F, along which the merit may still fall at second order, and then random directions. */
static PetscErrorCode FindAnyDescent(RSANE solver, Mat D, PetscBool *found)
{
  RSANESafeguard           *s = &solver->safeguard;
  const PetscReal           slack = s->slack;
  const RSANELineSearchRule rule = {.bothways = PETSC_TRUE, .maxtrials = RECOVERY_LENGTHS};

  PetscFunctionBegin;
  s->slack = -RECOVERY_GAIN * (solver->state.useenergy ? solver->general.energyscale
                                                       : solver->results.fnorm * solver->results.fnorm / 2);
  *found = PETSC_FALSE;
  for (PetscInt i = 0; i < RECOVERY_DIRECTIONS && !*found; i++) {
    const PetscInt draw = (solver->state.its % 1000) * RECOVERY_DIRECTIONS + i;
    PetscReal      dd;

    if (i == 0) PetscCall(RSANEManifoldCopy(solver->state.space, solver->general.F, D));
    else
      PetscCall(RSANEManifoldRandomTangent(solver->state.space, solver->state.X, solver->state.seed,
                                           RSANE_STREAM_RECOVERY, draw, D));
    PetscCall(RSANEInnerProducts(solver, 1, &D, &D, &dd));
    if (!(dd > 0)) continue;
    PetscReal t = RSANEUnitStep(solver) / PetscSqrtReal(dd);
    PetscCall(RSANELineSearchByRule(solver, D, &rule, sizeof rule, &t, found));
  }
  s->slack = slack;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A problem's own path knows one direction only, so it hands the iterate to the general path and takes it back. */
static PetscErrorCode Recover(RSANE solver, PetscBool *recovered)
{
  const PetscBool general = (PetscBool)(solver->path == &RSANEGeneralPathOps);

  PetscFunctionBegin;
  if (!general) {
    PetscCall(solver->iterate->getpoint(solver, solver->state.X));
    PetscCall(RSANEGeneralPathOps.iterate.start(solver, PETSC_TRUE));
  }
  if (!solver->general.spare) PetscCall(RSANEManifoldCreateMat(solver->state.space, &solver->general.spare));
  PetscCall(FindAnyDescent(solver, solver->general.spare, recovered));
  if (*recovered) PetscCall(RSANEAcceptTrial(solver));
  if (*recovered && !general) PetscCall(solver->iterate->start(solver, PETSC_TRUE));
  PetscCall(PetscInfo(solver, "Recovery at iteration %" PetscInt_FMT " %s\n", solver->state.its,
                      *recovered ? "found a descent direction" : "failed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDescend(RSANE solver, const RSANEDescent *descent, Mat D, PetscReal tau, PetscReal *t,
                            PetscBool *found)
{
  const PetscReal flat = solver->state.useenergy ? 0 : descent->epsilon * solver->results.fnorm * solver->results.fnorm;
  PetscReal       sigma;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (D) PetscCall(RSANEGeneralSlope(solver, D, &sigma));
  else PetscCall(solver->path->slope(solver, &sigma));

  if (PetscIsInfOrNanReal(sigma)) solver->results.reason = RSANE_DIVERGED_NAN;
  else if (PetscAbsReal(sigma) < flat || sigma == 0) solver->results.reason = RSANE_DIVERGED_BREAKDOWN;
  else {
    const PetscReal rate = descent->armijo || solver->state.useenergy ? PetscAbsReal(sigma) : flat;

    *t = sigma > 0 ? tau : -tau;
    PetscCall(RSANELineSearch(solver, D, rate, t, found));
    if (!*found) PetscCall(RSANELineSearchFailed(solver));
  }

  /* A differenced sigma that should be 0 has a random sign, so a failed search may be a breakdown too. */
  if (descent->recover && !*found && solver->results.reason != RSANE_DIVERGED_NAN) {
    PetscBool recovered;

    PetscCall(Recover(solver, &recovered));
    if (recovered) solver->results.reason = RSANE_CONVERGED_ITERATING;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELineSearchDownhill(RSANE solver, Mat D, PetscReal *t, PetscBool *found)
{
  PetscFunctionBegin;
  RSANECheckStepping(solver);
  RSANECheckObject(D, MAT_CLASSID);
  RSANECheckPointer(t);
  RSANECheckPointer(found);
  PetscCall(RSANEDescend(solver, &(RSANEDescent){.armijo = PETSC_TRUE, .recover = PETSC_TRUE}, D, *t, t, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
