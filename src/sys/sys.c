#include "sys/sys.h"

PetscClassId  RSANE_CLASSID, RSANE_MANIFOLD_CLASSID;
PetscLogEvent RSANE_Solve, RSANE_SetUp, RSANE_Field, RSANE_LineSearch, RSANE_Precondition, RSANE_PCSetUp, RSANE_Product,
    RSANE_Retract, RSANE_Project, RSANE_RayleighRitz, RSANE_Checkpoint, RSANE_Load;

static PetscBool initialized = PETSC_FALSE;

static PetscErrorCode Finalize(void)
{
  initialized = PETSC_FALSE;
  return PETSC_SUCCESS;
}

PetscErrorCode RSANESysInitialize(void)
{
  const struct {
    const char    *name;
    PetscLogEvent *event;
  } events[] = {
      {"RSANESolve", &RSANE_Solve},           {"RSANESetUp", &RSANE_SetUp},           {"RSANEField", &RSANE_Field},
      {"RSANELineSearch", &RSANE_LineSearch}, {"RSANEPCApply", &RSANE_Precondition},  {"RSANEPCSetUp", &RSANE_PCSetUp},
      {"RSANEProduct", &RSANE_Product},       {"RSANERetract", &RSANE_Retract},       {"RSANEProject", &RSANE_Project},
      {"RSANERitz", &RSANE_RayleighRitz},     {"RSANECheckpoint", &RSANE_Checkpoint}, {"RSANELoad", &RSANE_Load},
  };

  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(PetscClassIdRegister("RSANE", &RSANE_CLASSID));
  PetscCall(PetscClassIdRegister("RSANE Manifold", &RSANE_MANIFOLD_CLASSID));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(events); i++)
    PetscCall(PetscLogEventRegister(events[i].name, RSANE_CLASSID, events[i].event));
  PetscCall(PetscRegisterFinalize(Finalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGetVersion(PetscInt *major, PetscInt *minor, PetscInt *patch)
{
  if (major) *major = RSANE_VERSION_MAJOR;
  if (minor) *minor = RSANE_VERSION_MINOR;
  if (patch) *patch = RSANE_VERSION_PATCH;
  return PETSC_SUCCESS;
}

PetscErrorCode RSANESum(MPI_Comm comm, PetscInt count, PetscReal values[])
{
  PetscMPIInt length;

  PetscFunctionBegin;
  PetscCall(PetscMPIIntCast(count, &length));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, length, MPIU_REAL, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAny(MPI_Comm comm, PetscBool *flag)
{
  int any = *flag ? 1 : 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, comm));
  *flag = any ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatCreateVecs(Mat A, Vec *x, Vec *y)
{
  PetscInt  rows;
  PetscBool nest;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, x, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)*x, VECNEST, &nest));
  if (nest) {
    PetscCall(VecGetLocalSize(*x, &rows));
    PetscCall(VecDestroy(x));
    PetscCall(VecCreate(RSANEComm(A), x));
    PetscCall(VecSetSizes(*x, rows, PETSC_DETERMINE));
    PetscCall(VecSetType(*x, VECSTANDARD));
  }
  if (y) PetscCall(VecDuplicate(*x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEObjectOwn(PetscObject object, const char name[], void *pointer,
                              PetscErrorCode (*destroy)(RSANEContained))
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, pointer));
  PetscCall(RSANEContainerSetDestroy(container, destroy));
  PetscCall(PetscObjectCompose(object, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}
