/* What the Fortran module needs from C. support.F90 declares these. */
#include <petscviewer.h>

#include "sys/compat.h"

typedef struct {
  void *procedure, *ctx;
} Closure;

intptr_t       RSANEFortranComm(int comm);
PetscViewer    RSANEFortranViewer(int world, int error);
PetscErrorCode RSANEFortranClosure(PetscObject owner, void *procedure, void *ctx, Closure **closure);

intptr_t RSANEFortranComm(int comm)
{
  return (intptr_t)MPI_Comm_f2c(comm);
}

PetscViewer RSANEFortranViewer(int world, int error)
{
  return (error ? PETSC_VIEWER_STDERR_ : PETSC_VIEWER_STDOUT_)(world ? PETSC_COMM_WORLD : PETSC_COMM_SELF);
}

static PetscErrorCode FreeClosure(RSANEContained contained)
{
  void *closure = RSANEContainedPointer(contained);

  return PetscFree(closure);
}

/* The context of a C callback that calls a Fortran procedure. It lives as long as its owner, which has one for each
   pair of procedure and context. */
PetscErrorCode RSANEFortranClosure(PetscObject owner, void *procedure, void *ctx, Closure **closure)
{
  PetscContainer container;
  char           name[64];

  PetscFunctionBegin;
  PetscCheck(owner, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Create the object before giving it a callback");
  (void)snprintf(name, sizeof name, "rsane_closure_%p_%p", procedure, ctx);
  PetscCall(PetscObjectQuery(owner, name, (PetscObject *)&container));
  if (container) {
    PetscCall(PetscContainerGetPointer(container, (void **)closure));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscNew(closure));
  **closure = (Closure){procedure, ctx};
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, *closure));
  PetscCall(RSANEContainerSetDestroy(container, FreeClosure));
  PetscCall(PetscObjectCompose(owner, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}
