/* For a problem that changes the number of its columns. Users hold pointers to the solution and to their own start, so
   those matrices change their shape in place. */
#include "solver/impl.h"

PetscErrorCode RSANERefit(RSANEManifold manifold, Mat X)
{
  Mat      fresh;
  PetscInt p;

  PetscFunctionBegin;
  PetscCall(MatGetSize(X, NULL, &p));
  if (p == manifold->p) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEManifoldCreateMat(manifold, &fresh));
  PetscCall(MatHeaderReplace(X, &fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReshape(RSANE solver, RSANEManifold manifold, Mat *X)
{
  RSANEState *state = &solver->state;
  Mat         other = solver->general.Xtrial; /* it takes turns with the solution */

  PetscFunctionBegin;
  if (solver->ops->reset) PetscCall(solver->ops->reset(solver));
  solver->general.Xtrial = NULL;
  PetscCall(solver->path->destroy(solver));
  solver->general.Xtrial = other;
  PetscCall(RSANEManifoldDestroy(&state->space));
  PetscCall(RSANEManifoldDestroy(&state->manifold));
  PetscCall(PetscObjectReference((PetscObject)manifold));
  PetscCall(PetscObjectReference((PetscObject)manifold));
  state->space = state->manifold = manifold;
  PetscCall(MatHeaderReplace(state->X, X));
  if (other) PetscCall(RSANERefit(manifold, other));
  PetscCall(RSANERefit(manifold, solver->best.X));
  if (solver->ops->setup) PetscCall(solver->ops->setup(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
