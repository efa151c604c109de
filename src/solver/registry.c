/* The package, and the registry of methods. */
#include "solver/method.h"

static PetscFunctionList methods = NULL;
static PetscBool         initialized = PETSC_FALSE;

static PetscErrorCode Finalize(void)
{
  initialized = PETSC_FALSE;
  return PetscFunctionListDestroy(&methods);
}

PetscErrorCode RSANEInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(RSANESysInitialize());
  PetscCall(RSANEManifoldInitializePackage());
  PetscCall(RSANERegister(RSANESPECTRAL, RSANECreate_Spectral));
  PetscCall(RSANERegister(RSANESANE, RSANECreate_SANE));
  PetscCall(RSANERegister(RSANEPRP, RSANECreate_PRP));
  PetscCall(RSANERegister(RSANESECANT, RSANECreate_Secant));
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

PetscErrorCode RSANESetType(RSANE solver, RSANEType type)
{
  PetscErrorCode (*create)(RSANE);
  PetscBool same;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckPointer(type);
  PetscCall(PetscFunctionListFind(methods, type, &create));
  PetscCheck(create, RSANEComm(solver), PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown RSANE type '%s': the built-in ones are spectral, sane, prp and secant", type);
  solver->typechosen = PETSC_TRUE;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver, type, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(RSANEUndoSetUp(solver));
  if (solver->ops->destroy) PetscCall(solver->ops->destroy(solver));
  *solver->ops = (RSANEMethodOps){0};
  solver->flat = PETSC_FALSE;
  RSANESafeguardDefaults(&solver->safeguard);
  PetscCall(PetscObjectChangeTypeName((PetscObject)solver, type));
  PetscCall(create(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetType(RSANE solver, RSANEType *type)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (type) *type = solver->hdr.type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEChooseDefaultType(RSANE solver)
{
  PetscFunctionBegin;
  if (solver->typechosen) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANESetType(solver, solver->paper ? RSANESPECTRAL : RSANESECANT));
  solver->typechosen = PETSC_FALSE;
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

PetscErrorCode RSANEFreeMethodData(RSANE solver)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(solver->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}
