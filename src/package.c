/* The one place that knows every layer's types. */
#include "block/products.h"
#include "precond/pc.h"
#include "problem/eigen/eigen.h"

static PetscBool initialized = PETSC_FALSE;

static PetscErrorCode Finalize(void)
{
  initialized = PETSC_FALSE;
  return PETSC_SUCCESS;
}

PetscErrorCode RSANEInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(RSANESysInitialize());
  PetscCall(RSANEBlockChooseProducts());
  PetscCall(RSANEManifoldInitializePackage());
  PetscCall(RSANEPCRegisterAll());
  PetscCall(RSANERegisterMethods());
  PetscCall(RSANERegister(RSANELOBPCG, RSANECreate_LOBPCG));
  PetscCall(PetscRegisterFinalize(Finalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}
