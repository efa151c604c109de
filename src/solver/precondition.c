/* Which preconditioner applies: the user's callback, else the PC, else the problem's. */
#include "precond/pc.h"
#include "solver/impl.h"

PetscErrorCode RSANEGetPC(RSANE solver, PC *pc)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (!solver->state.pc) {
    PetscCall(PCCreate(RSANEComm(solver), &solver->state.pc));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)solver->state.pc, (PetscObject)solver, 0));
    PetscCall(PetscObjectSetOptions((PetscObject)solver->state.pc, solver->hdr.options));
    PetscCall(PCSetOptionsPrefix(solver->state.pc, solver->hdr.prefix));
    PetscCall(PCAppendOptionsPrefix(solver->state.pc, "rsane_"));
  }
  if (pc) *pc = solver->state.pc;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHasActivePC(RSANE solver, PetscBool *active)
{
  PCType type = NULL;

  PetscFunctionBegin;
  *active = PETSC_FALSE;
  if (!solver->state.pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetType(solver->state.pc, &type));
  PetscCall(PCGetOperatorsSet(solver->state.pc, NULL, active));
  if (type) *active = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsesPC(RSANE solver, PetscBool *uses)
{
  PetscFunctionBegin;
  PetscCall(RSANEHasActivePC(solver, uses));
  if (solver->precondition || (solver->state.problem && solver->state.problem->ownspc)) *uses = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEIsPreconditioned(RSANE solver, PetscBool *preconditioned)
{
  PetscBool pc, none = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(UsesPC(solver, &pc));
  if (pc) PetscCall(PetscObjectTypeCompare((PetscObject)solver->state.pc, PCNONE, &none));
  *preconditioned =
      (PetscBool)(!solver->state.paper && !none &&
                  (pc || solver->precondition || (solver->state.problem && solver->state.problem->precondition)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetUpPreconditioner(RSANE solver)
{
  PetscBool pc, operators;
  PCType    type;

  PetscFunctionBegin;
  PetscCall(UsesPC(solver, &pc));
  if (!solver->state.preconditioned) PetscCall(RSANESetDetail(solver, "preconditioner", "none"));
  else if (solver->precondition) PetscCall(RSANESetDetail(solver, "preconditioner", "the user's callback"));
  else if (pc) {
    PetscCall(PCGetOperatorsSet(solver->state.pc, NULL, &operators));
    PetscCheck(operators, RSANEComm(solver), PETSC_ERR_ARG_WRONGSTATE,
               "The preconditioner has a type but no matrix: call PCSetOperators() on the PC from RSANEGetPC()");
    PetscCall(PCSetUp(solver->state.pc));
    PetscCall(PCGetType(solver->state.pc, &type));
    PetscCall(RSANESetDetail(solver, "preconditioner", "PETSc %s", type));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The PC acts on each column, or on the whole as a vector if its matrix is that large. */
static PetscErrorCode ApplyPC(RSANE solver, Mat V, Mat W)
{
  RSANEManifold manifold = solver->state.manifold;
  RSANEBlock    v, w;
  Mat           P;
  PetscInt      order;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(solver->state.pc, NULL, &P));
  PetscCall(MatGetSize(P, &order, NULL));
  if (manifold->nfactors > 0 || order > manifold->rows->N) PetscFunctionReturn(RSANEApplyPCToVec(solver, V, W));
  PetscCall(RSANEBlockRead(V, &v));
  PetscCall(RSANEBlockWrite(W, &w));
  PetscCall(RSANEPCApply(solver->state.pc, v, w));
  PetscCall(RSANEBlockRestoreWrite(W, &w));
  PetscCall(RSANEBlockRestoreRead(V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECallPreconditioner(RSANE solver, Mat V, Mat W)
{
  PetscFunctionBegin;
  RSANECallHost(solver->precondition(solver, solver->state.X, V, W, solver->preconditionctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEApplyPreconditioner(RSANE solver, Mat V, Mat W)
{
  PetscBool pc;

  PetscFunctionBegin;
  RSANECheckStepping(solver);
  if (!solver->state.preconditioned) PetscFunctionReturn(RSANEManifoldCopy(solver->state.space, V, W));
  PetscCall(RSANEManifoldCheckLayout(solver->state.space, V));
  PetscCall(RSANEManifoldCheckLayout(solver->state.space, W));
  PetscCheck(V != W, RSANEComm(solver), PETSC_ERR_ARG_IDN, "A preconditioner cannot overwrite its argument");
  PetscCall(PetscLogEventBegin(RSANE_Precondition, solver, 0, 0, 0));
  PetscCall(UsesPC(solver, &pc));
  if (solver->precondition) PetscCall(RSANECallPreconditioner(solver, V, W));
  else if (pc) PetscCall(ApplyPC(solver, V, W));
  else PetscCall(solver->state.problem->precondition(solver, solver->state.X, V, W, solver->problemdata));
  PetscCall(PetscLogEventEnd(RSANE_Precondition, solver, 0, 0, 0));
  PetscCall(RSANEManifoldProject(solver->state.space, solver->state.X, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}
