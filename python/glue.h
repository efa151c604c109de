/* What the Python package cannot reach through ctypes: macros, sizes of types, and the start and end of MPI. */
#pragma once

#include <rsaneimpl.h>

typedef PetscErrorCode RSANEPythonProductFn(const PetscScalar x[], PetscScalar y[]);

/* These need no PETSc. A communicator comes as its Fortran handle, or as -1 for MPI_COMM_SELF. */
RSANE_EXTERN const int      RSANEPythonIndexSize, RSANEPythonBoolSize;
RSANE_EXTERN const char    *RSANEPythonLastError(void);
RSANE_EXTERN PetscErrorCode RSANEPythonGetState(int *started, int *ended, int *petsc);
RSANE_EXTERN PetscErrorCode RSANEPythonStartMPI(void);
RSANE_EXTERN PetscErrorCode RSANEPythonEndMPI(void);
RSANE_EXTERN PetscErrorCode RSANEPythonGetComm(int handle, MPI_Comm *comm, int *size);
RSANE_EXTERN PetscErrorCode RSANEPythonAny(MPI_Comm comm, int flag, int *any);

/* Ending PETSc leaves the process as if it had never started, so that the host may still start it in its own way. */
RSANE_EXTERN PetscErrorCode RSANEPythonStartPetsc(MPI_Comm comm);
RSANE_EXTERN PetscErrorCode RSANEPythonEndPetsc(void);

/* Keeps the messages of errors for RSANEPythonLastError(), until PetscPopErrorHandler(). */
RSANE_EXTERN PetscErrorCode RSANEPythonPushErrorHandler(void);

RSANE_EXTERN PetscErrorCode RSANEPythonCreateShell(PetscInt n, RSANEPythonProductFn *product, Mat *A);

/* Copy this rank's rows of a dense matrix to and from packed columns. */
RSANE_EXTERN PetscErrorCode RSANEPythonRead(Mat X, PetscScalar *array);
RSANE_EXTERN PetscErrorCode RSANEPythonWrite(Mat X, const PetscScalar *array);

/* Gives a manifold a type whose operations are then set by RSANEManifoldSetOps(). */
RSANE_EXTERN PetscErrorCode RSANEPythonSetManifoldType(RSANEManifold manifold);
