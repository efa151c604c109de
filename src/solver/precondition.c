/* Which preconditioner applies: the user's callback, else the PC, else the problem's. */
#include "solver/method.h"

PetscErrorCode RSANEGetPC(RSANE solver, PC *pc)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (!solver->pc) {
    PetscCall(PCCreate(RSANEComm(solver), &solver->pc));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)solver->pc, (PetscObject)solver, 0));
    PetscCall(PetscObjectSetOptions((PetscObject)solver->pc, solver->hdr.options));
    PetscCall(PCSetOptionsPrefix(solver->pc, solver->hdr.prefix));
    PetscCall(PCAppendOptionsPrefix(solver->pc, "rsane_"));
  }
  if (pc) *pc = solver->pc;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHasActivePC(RSANE solver, PetscBool *active)
{
  PCType type = NULL;

  PetscFunctionBegin;
  *active = PETSC_FALSE;
  if (!solver->pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetType(solver->pc, &type));
  PetscCall(PCGetOperatorsSet(solver->pc, NULL, active));
  if (type) *active = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsesPC(RSANE solver, PetscBool *uses)
{
  PetscFunctionBegin;
  PetscCall(RSANEHasActivePC(solver, uses));
  if (solver->precondition || (solver->problem && solver->problem->ownspc)) *uses = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEIsPreconditioned(RSANE solver, PetscBool *preconditioned)
{
  PetscBool pc, none = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(UsesPC(solver, &pc));
  if (pc) PetscCall(PetscObjectTypeCompare((PetscObject)solver->pc, PCNONE, &none));
  *preconditioned = (PetscBool)(!solver->paper && !none &&
                                (pc || solver->precondition || (solver->problem && solver->problem->precondition)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetUpPreconditioner(RSANE solver)
{
  PetscBool pc, operators;
  PCType    type;

  PetscFunctionBegin;
  PetscCall(UsesPC(solver, &pc));
  if (!solver->preconditioned) PetscCall(RSANESetDetail(solver, "preconditioner", "none"));
  else if (solver->precondition) PetscCall(RSANESetDetail(solver, "preconditioner", "the user's callback"));
  else if (pc) {
    PetscCall(PCGetOperatorsSet(solver->pc, NULL, &operators));
    PetscCheck(operators, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE,
               "The preconditioner has a type but no matrix: call PCSetOperators() on the PC from RSANEGetPC()");
    PetscCall(PCSetUp(solver->pc));
    PetscCall(PCGetType(solver->pc, &type));
    PetscCall(RSANESetDetail(solver, "preconditioner", "PETSc %s", type));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyPC(RSANE solver, Mat V, Mat W)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < solver->space->p; j++) {
    Vec v, w;

    PetscCall(MatDenseGetColumnVecRead(V, j, &v));
    PetscCall(MatDenseGetColumnVecWrite(W, j, &w));
    PetscCall(PCApply(solver->pc, v, w));
    PetscCall(MatDenseRestoreColumnVecWrite(W, j, &w));
    PetscCall(MatDenseRestoreColumnVecRead(V, j, &v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPrecondition(RSANE solver, Mat V, Mat W)
{
  PetscBool pc;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_Precondition, solver, 0, 0, 0));
  PetscCall(UsesPC(solver, &pc));
  if (solver->precondition) PetscCall(solver->precondition(solver, solver->X, V, W, solver->preconditionctx));
  else if (pc) PetscCall(ApplyPC(solver, V, W));
  else PetscCall(solver->problem->precondition(solver, solver->X, V, W, solver->problemdata));
  PetscCall(PetscLogEventEnd(RSANE_Precondition, solver, 0, 0, 0));
  PetscCall(RSANEManifoldProject(solver->space, solver->X, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}
