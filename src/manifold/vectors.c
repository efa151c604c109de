/* Points and tangent vectors as a Vec. It holds a rank's rows one after another, as a DM holds the unknowns of its
   nodes, and the factors of a product in turn, as a DMCOMPOSITE holds its parts. */
#include "manifold/manifold.h"

/* Every rank knows all the ranges, so this needs no message. */
static PetscErrorCode CheckVec(RSANEManifold manifold, Vec x)
{
  const PetscInt *ranges;
  PetscMPIInt     relation, size;

  PetscFunctionBegin;
  RSANECheckObject(x, VEC_CLASSID);
  MPI_Comm comm = RSANEComm(manifold);
  PetscCallMPI(MPI_Comm_compare(comm, RSANEComm(x), &relation));
  PetscCheck(relation == MPI_IDENT || relation == MPI_CONGRUENT, comm, PETSC_ERR_ARG_NOTSAMECOMM,
             "The vector is not on the manifold's communicator");
  PetscCall(VecGetOwnershipRanges(x, &ranges));
  PetscCheck(ranges, comm, PETSC_ERR_ARG_WRONGSTATE, "The vector has no sizes or no type yet");
  PetscCallMPI(MPI_Comm_size(comm, &size));
  for (PetscMPIInt r = 0; r < size; r++) {
    const PetscInt64 entries = (PetscInt64)(manifold->rows->range[r + 1] - manifold->rows->range[r]) * manifold->p;

    PetscCheck(ranges[r + 1] - ranges[r] == entries, comm, PETSC_ERR_ARG_SIZ,
               "On rank %d the vector has %" PetscInt_FMT " entries, but a point has %" PetscInt64_FMT, r,
               ranges[r + 1] - ranges[r], entries);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies between X and the entries of a vector, which are given as one column. */
static void Reorder(RSANEManifold manifold, RSANEBlock X, RSANEBlock entries, PetscBool tovector)
{
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    Reorder(manifold->factors[i], RSANEManifoldFactorBlock(manifold, X, i),
            RSANEManifoldFactorBlock(manifold, entries, i), tovector);
  if (manifold->nfactors > 0) return;
  for (PetscInt j = 0; j < X.cols; j++) {
    PetscScalar *column = RSANEBlockColumn(X, j);

    if (tovector)
      for (PetscInt i = 0; i < X.rows; i++) entries.a[i * X.cols + j] = column[i];
    else
      for (PetscInt i = 0; i < X.rows; i++) column[i] = entries.a[i * X.cols + j];
  }
}

PetscErrorCode RSANEManifoldCopyToVec(RSANEManifold manifold, Mat X, Vec x)
{
  RSANEBlock   point;
  PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldCheckLayout(manifold, X));
  PetscCall(CheckVec(manifold, x));
  PetscCall(RSANEBlockRead(X, &point));
  PetscCall(VecGetArrayWrite(x, &entries));
  Reorder(manifold, point, RSANEBlockPacked(entries, point.rows * point.cols, 1), PETSC_TRUE);
  PetscCall(VecRestoreArrayWrite(x, &entries));
  PetscCall(RSANEBlockRestoreRead(X, &point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCopyFromVec(RSANEManifold manifold, Vec x, Mat X)
{
  RSANEBlock         point;
  const PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldCheckLayout(manifold, X));
  PetscCall(CheckVec(manifold, x));
  PetscCall(VecGetArrayRead(x, &entries));
  PetscCall(RSANEBlockWrite(X, &point));
  Reorder(manifold, point, RSANEBlockPacked((PetscScalar *)entries, point.rows * point.cols, 1), PETSC_FALSE);
  PetscCall(RSANEBlockRestoreWrite(X, &point));
  PetscCall(VecRestoreArrayRead(x, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreateVec(RSANEManifold manifold, Vec *x)
{
  PetscFunctionBegin;
  RSANECheckPointer(x);
  *x = NULL;
  PetscCall(RSANEManifoldSetUp(manifold));
  PetscCheck(manifold->rows->N <= PETSC_INT_MAX / manifold->p, RSANEComm(manifold), PETSC_ERR_ARG_OUTOFRANGE,
             "A point has more entries than a vector can have without 64-bit indices");
  PetscCall(VecCreate(RSANEComm(manifold), x));
  PetscCall(VecSetSizes(*x, manifold->rows->n * manifold->p, manifold->rows->N * manifold->p));
  PetscCall(VecSetBlockSize(*x, manifold->bs * manifold->p));
  PetscCall(VecSetType(*x, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldProjectVec(RSANEManifold manifold, Vec x, Vec v)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  PetscCall(RSANEManifoldReserveWork(manifold));
  PetscCall(RSANEManifoldCopyFromVec(manifold, x, manifold->point));
  PetscCall(RSANEManifoldCopyFromVec(manifold, v, manifold->vector));
  PetscCall(RSANEManifoldProject(manifold, manifold->point, manifold->vector));
  PetscCall(RSANEManifoldCopyToVec(manifold, manifold->vector, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
