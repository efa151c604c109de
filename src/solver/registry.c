/* The registry of methods, and the choice among them. */
#include "solver/impl.h"
#include "solver/newton.h"

static PetscFunctionList methods = NULL;

static PetscErrorCode Finalize(void)
{
  return PetscFunctionListDestroy(&methods);
}

PetscErrorCode RSANERegisterMethods(void)
{
  PetscFunctionBegin;
  PetscCall(RSANERegister(RSANESPECTRAL, RSANECreate_Spectral));
  PetscCall(RSANERegister(RSANESANE, RSANECreate_SANE));
  PetscCall(RSANERegister(RSANEPRP, RSANECreate_PRP));
  PetscCall(RSANERegister(RSANESECANT, RSANECreate_Secant));
  PetscCall(RSANERegister(RSANENEWTON, RSANECreate_Newton));
  PetscCall(PetscRegisterFinalize(Finalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANERegister(const char name[], PetscErrorCode (*create)(RSANE))
{
  PetscFunctionBegin;
  RSANECheckPointer(name);
  RSANECheckPointer(create);
  PetscCall(RSANEInitializePackage());
  PetscCall(PetscFunctionListAdd(&methods, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscFunctionList RSANEMethodList(void)
{
  return methods;
}

PetscErrorCode RSANEUseMethod(RSANE solver, RSANEType type, PetscErrorCode (*create)(RSANE))
{
  PetscFunctionBegin;
  if (solver->ops->destroy) PetscCall(solver->ops->destroy(solver));
  *solver->ops = (RSANEMethodOps){0};
  solver->flat = PETSC_FALSE;
  PetscCall(PetscObjectChangeTypeName((PetscObject)solver, type));
  PetscCall(create(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type that runs depends on the request, the mode and the problem, which come in any order. */
PetscErrorCode RSANEResolveType(RSANE solver)
{
  const RSANEProblemOps *problem = solver->state.problem;
  RSANEType       type = solver->requested ? solver->requested : solver->state.paper ? RSANESPECTRAL : RSANESECANT;
  const PetscBool secant = (PetscBool)!strcmp(type, RSANESECANT);
  const PetscBool standin = (PetscBool)(secant && !solver->state.paper && problem && problem->method);
  PetscErrorCode (*create)(RSANE);
  PetscBool same;

  PetscFunctionBegin;
  if (standin) type = problem->method;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver, type, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)solver, RSANESECANT, &same));
  /* The line search keeps its settings while secant and its stand-in take turns. */
  if (!secant || !(same || solver->standin)) RSANESafeguardDefaults(&solver->safeguard);
  PetscCall(RSANEUndoSetUp(solver));
  solver->standin = standin;
  PetscCall(PetscFunctionListFind(methods, type, &create));
  PetscCall(RSANEUseMethod(solver, type, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetType(RSANE solver, RSANEType type)
{
  PetscErrorCode (*create)(RSANE);
  char *copy;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckPointer(type);
  PetscCall(PetscFunctionListFind(methods, type, &create));
  PetscCheck(create, RSANEComm(solver), PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown RSANE type '%s': the built-in ones are spectral, sane, prp, secant, newton and lobpcg", type);
  PetscCall(PetscStrallocpy(type, &copy));
  PetscCall(PetscFree(solver->requested));
  solver->requested = copy;
  PetscCall(RSANEResolveType(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetType(RSANE solver, RSANEType *type)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (type) *type = solver->hdr.type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESetMethodOps(RSANE solver, const RSANEMethodOps *ops, size_t size, void *data)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(ops && ops->step, RSANEComm(solver), PETSC_ERR_ARG_NULL, "A method needs a step");
  *solver->ops = (RSANEMethodOps){0};
  memcpy(solver->ops, ops, PetscMin(size, sizeof *ops));
  solver->data = data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetMethodData(RSANE solver, void *data)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckPointer(data);
  *(void **)data = solver->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetMethodMode(RSANE solver, PetscBool *energy, PetscBool *preconditioned)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (energy) *energy = solver->state.useenergy;
  if (preconditioned) *preconditioned = solver->state.preconditioned;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEFreeMethodData(RSANE solver)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCall(PetscFree(solver->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}
