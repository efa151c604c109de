/* What a solve leaves behind. */
#include "solver/impl.h"

PetscErrorCode RSANEGetSolution(RSANE solver, Mat *X)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(solver->state.X, RSANEComm(solver), PETSC_ERR_ORDER, "There is no solution before RSANESolve()");
  if (solver->state.solving) RSANECallUntrapped(solver->iterate->getpoint(solver, solver->state.X));
  if (X) *X = solver->results.solution ? solver->results.solution : solver->state.X;
  if (X && solver->state.solving && solver->state.problem && solver->state.problem->translate)
    PetscCall(solver->state.problem->translate(solver, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetIterate(RSANE solver, Mat *X, Mat *F)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(solver->state.solving && solver->path == &RSANEGeneralPathOps, RSANEComm(solver), PETSC_ERR_ORDER,
             "Only a method's step may ask for the iterate: call RSANEGetSolution()");
  if (X) *X = solver->state.X;
  if (F) *F = solver->general.F;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetIterateNorms(RSANE solver, PetscReal *fnorm, PetscReal *fnorm0)
{
  PetscFunctionBegin;
  RSANECheckStepping(solver);
  if (fnorm) *fnorm = solver->results.fnorm;
  if (fnorm0) *fnorm0 = solver->state.fnorm0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetConvergedReason(RSANE solver, RSANEConvergedReason *reason)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (reason) *reason = solver->results.reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetConvergedReasonString(RSANE solver, const char *name[], const char *meaning[])
{
  static const struct {
    RSANEConvergedReason reason;
    const char          *name, *meaning;
  } reasons[] = {
      {RSANE_CONVERGED_ITERATING, "CONVERGED_ITERATING", "no solve has ended"},
      {RSANE_CONVERGED_FNORM_ABS, "CONVERGED_FNORM_ABS", "|F| met the tolerance"},
      {RSANE_CONVERGED_FNORM_RELATIVE, "CONVERGED_FNORM_RELATIVE", "|F| met the tolerance, relative to the start"},
      {RSANE_CONVERGED_EIGENPAIRS, "CONVERGED_EIGENPAIRS", "every pair met its tolerance"},
      {RSANE_CONVERGED_USER, "CONVERGED_USER", "the user's test was met"},
      {RSANE_CONVERGED_GAP, "CONVERGED_GAP", "the duality gap met the tolerance"},
      {RSANE_DIVERGED_RANK, "DIVERGED_RANK", "the point is critical, but one of higher rank has less energy"},
      {RSANE_DIVERGED_MAX_IT, "DIVERGED_MAX_IT", "the iteration limit was reached"},
      {RSANE_DIVERGED_NAN, "DIVERGED_NAN", "the field, the energy or a step was not finite"},
      {RSANE_DIVERGED_LINE_SEARCH, "DIVERGED_LINE_SEARCH", "the line search found no acceptable step"},
      {RSANE_DIVERGED_BREAKDOWN, "DIVERGED_BREAKDOWN", "the merit is flat along the field"},
      {RSANE_DIVERGED_STAGNATION, "DIVERGED_STAGNATION", "a step changed neither the iterate nor the merit"},
      {RSANE_DIVERGED_STAGNATION_MEAN, "DIVERGED_STAGNATION_MEAN", "recent steps hardly changed the iterate"},
      {RSANE_DIVERGED_NO_PROGRESS, "DIVERGED_NO_PROGRESS", "the residual stopped falling above the tolerance"},
      {RSANE_DIVERGED_MAX_TIME, "DIVERGED_MAX_TIME", "the time limit was reached"},
      {RSANE_DIVERGED_INTERRUPTED, "DIVERGED_INTERRUPTED", "a stop was requested"},
      {RSANE_DIVERGED_DEPENDENT, "DIVERGED_DEPENDENT", "the columns became nearly dependent"},
      {RSANE_DIVERGED_SKIPPED, "DIVERGED_SKIPPED", "an inertia count does not match the eigenvalues found"},
      {RSANE_DIVERGED_USER, "DIVERGED_USER", "the user's test gave up"},
      {RSANE_DIVERGED_CHECKPOINT, "DIVERGED_CHECKPOINT", "a checkpoint could not be written"},
      {RSANE_DIVERGED_NOT_TANGENT, "DIVERGED_NOT_TANGENT",
       "the field is not tangent to the manifold: project it, and run with -rsane_check"},
      {RSANE_DIVERGED_NOT_GRADIENT, "DIVERGED_NOT_GRADIENT",
       "the energy falls along the field, which must be its gradient: mend the sign, and run with -rsane_check"},
  };

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  const size_t         count = PETSC_STATIC_ARRAY_LENGTH(reasons);
  RSANEConvergedReason reason =
      solver->results.reason > 0 ? RSANE_CONVERGED_USER : RSANE_DIVERGED_USER; /* if it is not listed */
  for (size_t i = 0; i < count; i++)
    if (reasons[i].reason == solver->results.reason) reason = solver->results.reason;
  for (size_t i = 0; i < count; i++) {
    if (reasons[i].reason != reason) continue;
    if (name) *name = reasons[i].name;
    if (meaning) *meaning = reasons[i].meaning;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetCertified(RSANE solver, PetscBool *certified)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (certified) *certified = (PetscBool)(solver->results.certified && solver->results.reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetIterationNumber(RSANE solver, PetscInt *iterations)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (iterations) *iterations = solver->state.its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetCounts(RSANE solver, PetscInt64 *evaluations, PetscInt64 *products)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (evaluations) *evaluations = solver->results.evaluations;
  if (products) *products = solver->state.solving ? solver->results.products : solver->lastproducts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetResidualNorm(RSANE solver, PetscReal *fnorm)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (fnorm) *fnorm = solver->results.fnorm * solver->results.fieldunit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetEnergyValue(RSANE solver, PetscReal *energy)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (energy) *energy = solver->results.energy * solver->results.energyunit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetValues(RSANE solver, PetscInt *count, const PetscReal *values[])
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (count) *count = solver->results.nvalues;
  if (values) *values = solver->results.values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReserveHistory(RSANE solver, PetscInt count)
{
  PetscReal *larger;

  PetscFunctionBegin;
  if (count <= solver->historyroom) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->historyroom < PETSC_INT_MAX / 2) count = PetscMax(count, 2 * solver->historyroom);
  PetscCall(PetscMalloc1(count, &larger));
  PetscCall(PetscArraycpy(larger, solver->history, solver->nhistory));
  PetscCall(PetscFree(solver->history));
  solver->history = larger;
  solver->historyroom = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetResidualHistory(RSANE solver, PetscInt *count, const PetscReal *history[])
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (count) *count = solver->nhistory;
  if (history) *history = solver->history;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetDetail(RSANE solver, const char key[], const char format[], ...)
{
  PetscInt i = 0;
  va_list  arguments;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(format && key && key[0] && strlen(key) < sizeof solver->details[0].key, PETSC_COMM_SELF,
             PETSC_ERR_ARG_WRONG, "A detail needs a text, and a key of 1 to 31 bytes");
  while (i < RSANE_MAX_DETAILS && solver->details[i].key[0] && strcmp(solver->details[i].key, key) != 0) i++;
  PetscCheck(i < RSANE_MAX_DETAILS, RSANEComm(solver), PETSC_ERR_PLIB, "No room for the detail '%s'", key);
  PetscCall(PetscStrncpy(solver->details[i].key, key, sizeof solver->details[i].key));
  va_start(arguments, format);
  (void)vsnprintf(solver->details[i].text, sizeof solver->details[i].text, format, arguments);
  va_end(arguments);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetDetail(RSANE solver, PetscInt i, const char *key[], const char *text[])
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  const PetscBool exists = (PetscBool)(i >= 0 && i < RSANE_MAX_DETAILS && solver->details[i].key[0]);
  if (key) *key = exists ? solver->details[i].key : NULL;
  if (text) *text = exists ? solver->details[i].text : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
