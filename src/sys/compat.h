/* Every test of PETSc's version. */
#pragma once

#include <petsc/private/petscimpl.h>
#include <petscviewer.h>

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

#ifndef PETSC_INT_MAX
#define PETSC_INT_MAX PETSC_MAX_INT
#endif

/* How PetscSF counts neighbors. */
#if PETSC_VERSION_GE(3, 22, 0)
typedef PetscMPIInt RSANERankCount;
#else
typedef PetscInt RSANERankCount;
#endif

/* The viewer that an option such as -rsane_view names, or NULL. Release it with RSANEViewerRelease(). */
static inline PetscErrorCode RSANEViewerFromOption(PetscObject object, const char name[], PetscViewer *viewer)
{
  *viewer = NULL;
#if PETSC_VERSION_GE(3, 22, 0)
  return PetscOptionsCreateViewer(PetscObjectComm(object), object->options, object->prefix, name, viewer, NULL, NULL);
#else
  return PetscOptionsGetViewer(PetscObjectComm(object), object->options, object->prefix, name, viewer, NULL, NULL);
#endif
}

static inline PetscErrorCode RSANEViewerRelease(PetscViewer *viewer)
{
#if PETSC_VERSION_GE(3, 21, 0) && PETSC_VERSION_LT(3, 22, 0)
  return PetscOptionsRestoreViewer(viewer);
#else
  return PetscViewerDestroy(viewer);
#endif
}

/* What an object's setfromoptions takes. */
#if PETSC_VERSION_GE(3, 23, 0)
typedef PetscOptionItems RSANEOptionItems;
#else
typedef PetscOptionItems *RSANEOptionItems;
#endif

/* What MatShellSetOperation() takes. */
#if PETSC_VERSION_GE(3, 24, 0)
typedef PetscErrorCodeFn RSANEShellFn;
#else
typedef void              RSANEShellFn(void);
#endif

/* A container's destructor takes the pointer itself before 3.23, and its address since. */
#if PETSC_VERSION_GE(3, 25, 0)
typedef PetscCtxRt RSANEContained;
#elif PETSC_VERSION_GE(3, 23, 0)
typedef void            **RSANEContained;
#else
typedef void *RSANEContained;
#endif
#if PETSC_VERSION_GE(3, 23, 0)
#define RSANEContainerSetDestroy PetscContainerSetCtxDestroy
#define RSANEContainedPointer(contained) (*(void **)(contained))
#else
#define RSANEContainerSetDestroy PetscContainerSetUserDestroy
#define RSANEContainedPointer(contained) (contained)
#endif
