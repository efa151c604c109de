/* When to stop: convergence, stagnation, limits and requests. Every rank reaches the same verdict. */
#include "solver/impl.h"

PetscErrorCode RSANERequestStop(RSANE solver)
{
  if (!solver) return PETSC_ERR_ARG_NULL; /* PETSc's call stack and error handlers are not safe in a signal handler */
  solver->stoprequested = 1;
  return PETSC_SUCCESS;
}

PetscErrorCode RSANEReduce(RSANE solver, PetscInt count, PetscReal values[])
{
  PetscFunctionBegin;
  values[count] = solver->stoprequested;
  values[count + 1] = solver->maxtime < PETSC_MAX_REAL && MPI_Wtime() - solver->started >= solver->maxtime;
  PetscCall(RSANESum(RSANEComm(solver), count + RSANE_REDUCE_EXTRA, values));
  if (values[count] > 0) solver->agreedstop = RSANE_DIVERGED_INTERRUPTED;
  else if (values[count + 1] > 0) solver->agreedstop = RSANE_DIVERGED_MAX_TIME;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPollStop(RSANE solver, RSANEConvergedReason *reason)
{
  PetscReal room[RSANE_REDUCE_EXTRA];

  PetscFunctionBegin;
  PetscCall(RSANEReduce(solver, 0, room));
  *reason = solver->agreedstop;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetConvergenceTest(RSANE solver, RSANEConvergenceTestFn *test, void *ctx,
                                       RSANEContextDestroyFn *destroy)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (solver->test.destroy) PetscCall(solver->test.destroy(solver->test.ctx));
  solver->test.fn = test ? test : RSANEConvergedDefault;
  solver->test.ctx = ctx;
  solver->test.destroy = destroy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEConvergedDefault(RSANE solver, PETSC_UNUSED PetscInt iteration, PetscReal fnorm,
                                     RSANEConvergedReason *reason, PETSC_UNUSED void *ctx)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckPointer(reason);
  *reason = RSANE_CONVERGED_ITERATING;
  if (!solver->state.problem && solver->state.useenergy && solver->general.F) {
    PetscReal hidden;

    PetscCall(RSANEManifoldHiddenNorm(solver->state.space, solver->state.X, solver->general.F, &hidden));
    if (hidden > fnorm) fnorm = hidden;
  }
  if (solver->state.problem && solver->state.problem->converged)
    RSANECallUntrapped(solver->state.problem->converged(solver, reason));
  else if (fnorm <= RSANETolerance(solver)) *reason = RSANE_CONVERGED_FNORM_ABS;
  else if (fnorm <= solver->state.rtol * solver->state.fnorm0 * solver->results.fieldunit)
    *reason = RSANE_CONVERGED_FNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetConvergedReason(RSANE solver, RSANEConvergedReason reason)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  solver->results.reason = reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The means over the window may be this many times the tolerances. */
static const PetscReal MEAN_FACTOR = 10;

PetscReal RSANERelativeChange(RSANE solver)
{
  const PetscReal merit = solver->state.useenergy ? solver->results.energy : PetscSqr(solver->results.fnorm) / 2;

  return PetscAbsReal(solver->safeguard.change) / (PetscAbsReal(merit) + 1);
}

PetscBool RSANEMayStagnate(RSANE solver)
{
  const RSANEStagnation *s = &solver->stagnation;

  return (PetscBool)(RSANERelativeChange(solver) <= MEAN_FACTOR * s->ftol * (PetscReal)s->window);
}

void RSANERecordStagnation(RSANE solver, PetscReal relstep, PetscReal relchange)
{
  RSANEStagnation *s = &solver->stagnation;

  RSANEWindowPush(s->x, s->window, relstep);
  RSANEWindowPush(s->f, s->window, relchange);
  s->count = PetscMin(s->count + 1, s->window);
}

/* The paper's two tests. With a tolerance of 0 it runs to the iteration limit instead. */
static RSANEConvergedReason Stagnation(RSANE solver)
{
  const RSANEStagnation *s = &solver->stagnation;
  const PetscInt         count = PetscMin(s->count, s->window);
  PetscReal              x = 0, f = 0;

  if (count == 0 || (solver->state.paper && RSANETolerance(solver) == 0)) return RSANE_CONVERGED_ITERATING;
  if (s->x[0] < s->xtol && s->f[0] < s->ftol) return RSANE_DIVERGED_STAGNATION;
  for (PetscInt i = 0; i < count; i++) {
    x += s->x[i] / (PetscReal)count;
    f += s->f[i] / (PetscReal)count;
  }
  return x <= MEAN_FACTOR * s->xtol && f <= MEAN_FACTOR * s->ftol ? RSANE_DIVERGED_STAGNATION_MEAN
                                                                  : RSANE_CONVERGED_ITERATING;
}

static PetscErrorCode TestConvergence(RSANE solver)
{
  const PetscReal       fnorm = solver->results.fnorm * solver->results.fieldunit;
  RSANEConvergedReason *reason = &solver->results.reason;

  PetscFunctionBegin;
  *reason = RSANE_CONVERGED_ITERATING;
  if (PetscIsInfOrNanReal(solver->results.fnorm) ||
      (solver->state.useenergy && PetscIsInfOrNanReal(solver->results.energy)))
    *reason = RSANE_DIVERGED_NAN;
  else if (solver->test.fn == RSANEConvergedDefault)
    PetscCall(RSANEConvergedDefault(solver, solver->state.its, fnorm, reason, NULL));
  else RSANECallHost(solver->test.fn(solver, solver->state.its, fnorm, reason, solver->test.ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANETestStop(RSANE solver)
{
  PetscFunctionBegin;
  if (solver->path && solver->state.problem && solver->state.problem->observe)
    PetscCall(solver->state.problem->observe(solver));
  PetscCall(TestConvergence(solver));
  if (solver->results.reason > 0 &&
      solver->iterate->refresh) { /* recurrences drift, so they only propose convergence */
    PetscCall(solver->iterate->refresh(solver));
    PetscCall(TestConvergence(solver));
  }
  if (!solver->results.reason) solver->results.reason = Stagnation(solver);
  PetscCall(RSANEDiagnose(solver));
  if (!solver->results.reason && solver->state.its >= solver->maxit) solver->results.reason = RSANE_DIVERGED_MAX_IT;
  if (!solver->results.reason) solver->results.reason = solver->agreedstop;
  PetscFunctionReturn(PETSC_SUCCESS);
}
