#include "glue.h"

#include "sys/compat.h"

const int RSANEPythonIndexSize = sizeof(PetscInt), RSANEPythonBoolSize = sizeof(PetscBool);

static char message[2048];

const char *RSANEPythonLastError(void)
{
  return message;
}

static PetscErrorCode Status(int failed)
{
  return failed ? PETSC_ERR_MPI : PETSC_SUCCESS;
}

PetscErrorCode RSANEPythonGetState(int *started, int *ended, int *petsc)
{
  *petsc = PetscInitializeCalled;
  return Status(MPI_Initialized(started) || MPI_Finalized(ended));
}

/* mpi4py expects this level of threads, should the host import it later. */
PetscErrorCode RSANEPythonStartMPI(void)
{
  int provided;

  return Status(MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &provided));
}

PetscErrorCode RSANEPythonEndMPI(void)
{
  int ended;

  return Status(MPI_Finalized(&ended) || (!ended && MPI_Finalize()));
}

PetscErrorCode RSANEPythonGetComm(int handle, MPI_Comm *comm, int *size)
{
  *comm = handle == -1 ? MPI_COMM_SELF : MPI_Comm_f2c(handle);
  return Status(*comm == MPI_COMM_NULL || MPI_Comm_size(*comm, size));
}

PetscErrorCode RSANEPythonAny(MPI_Comm comm, int flag, int *any)
{
  return Status(MPI_Allreduce(&flag, any, 1, MPI_INT, MPI_LOR, comm));
}

PetscErrorCode RSANEPythonStartPetsc(MPI_Comm comm)
{
  static char *words[] = {"python", "-no_signal_handler", NULL}, **argv = words;
  int          argc = 2;

  PETSC_COMM_WORLD = comm; /* the other ranks may never call us */
  return PetscInitialize(&argc, &argv, NULL, NULL);
}

PetscErrorCode RSANEPythonEndPetsc(void)
{
  const PetscErrorCode status = PetscFinalize();

  PETSC_COMM_WORLD = MPI_COMM_NULL;
  PetscFinalizeCalled = PETSC_FALSE; /* or petsc4py would not start PETSc */
  return status;
}

static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                                  PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                                  const char *text, PETSC_UNUSED void *ctx)
{
  if (type != PETSC_ERROR_REPEAT) (void)snprintf(message, sizeof message, "%s", text ? text : "");
  return code;
}

PetscErrorCode RSANEPythonPushErrorHandler(void)
{
  message[0] = 0;
  return PetscPushErrorHandler(KeepMessage, NULL);
}

static PetscErrorCode Multiply(Mat A, Vec x, Vec y)
{
  RSANEPythonProductFn *product;
  const PetscScalar    *in;
  PetscScalar          *out;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &product));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  const PetscErrorCode status = product(in, out);
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPythonCreateShell(PetscInt n, RSANEPythonProductFn *product, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreateShell(PETSC_COMM_SELF, n, n, n, n, (void *)product, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (RSANEShellFn *)Multiply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetShape(Mat X, PetscInt *rows, PetscInt *columns, PetscInt *ld)
{
  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(X, rows, NULL));
  PetscCall(MatGetSize(X, NULL, columns));
  PetscCall(MatDenseGetLDA(X, ld));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPythonRead(Mat X, PetscScalar *array)
{
  const PetscScalar *x;
  PetscInt           rows, columns, ld;

  PetscFunctionBegin;
  PetscCall(GetShape(X, &rows, &columns, &ld));
  PetscCall(MatDenseGetArrayRead(X, &x));
  for (PetscInt64 j = 0; rows && j < columns; j++) PetscCall(PetscArraycpy(array + j * rows, x + j * ld, rows));
  PetscCall(MatDenseRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPythonWrite(Mat X, const PetscScalar *array)
{
  PetscScalar *x;
  PetscInt     rows, columns, ld;

  PetscFunctionBegin;
  PetscCall(GetShape(X, &rows, &columns, &ld));
  PetscCall(MatDenseGetArrayWrite(X, &x));
  for (PetscInt64 j = 0; rows && j < columns; j++) PetscCall(PetscArraycpy(x + j * ld, array + j * rows, rows));
  PetscCall(MatDenseRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateManifold(PETSC_UNUSED RSANEManifold manifold)
{
  return PETSC_SUCCESS;
}

PetscErrorCode RSANEPythonSetManifoldType(RSANEManifold manifold)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldRegister("python", CreateManifold));
  PetscCall(RSANEManifoldSetType(manifold, "python"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
