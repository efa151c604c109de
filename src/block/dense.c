#include "block/dense.h"
#include "block/lapack.h"

enum { DIVIDE_ORDER = 48 }; /* beyond, dividing and conquering is much faster than the QR iteration */

struct _n_RSANEDense {
  MPI_Comm      comm; /* borrowed */
  PetscMPIInt   rank;
  PetscInt      order;
  PetscBLASInt  lwork;
  PetscReal    *message; /* a packed square matrix, then a vector */
  PetscReal    *work;
  PetscBLASInt *integers;
};

PetscErrorCode RSANEDenseCreate(MPI_Comm comm, PetscInt order, RSANEDense *dense)
{
  const size_t square = (size_t)order * (size_t)order;
  RSANEDense   d;

  PetscFunctionBegin;
  PetscCheck(order <= 32000, comm, PETSC_ERR_SUP, "A dense problem of order %" PetscInt_FMT " is too large", order);
  PetscCall(PetscNew(&d));
  d->comm = comm;
  d->order = order;
  d->lwork = (PetscBLASInt)((2 * order + 70) * order + 1); /* enough for blocks of 32 in all routines */
  PetscCallMPI(MPI_Comm_rank(comm, &d->rank));
  PetscCall(PetscMalloc3(square + (size_t)order + 1, &d->message, square + (size_t)d->lwork, &d->work, 5 * order + 3,
                         &d->integers));
  *dense = d;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDenseDestroy(RSANEDense *dense)
{
  PetscFunctionBegin;
  if (!*dense) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree3((*dense)->message, (*dense)->work, (*dense)->integers));
  PetscCall(PetscFree(*dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends the matrix and vector in rank 0's message, or NaN in their place, and unpacks the matrix. */
static PetscErrorCode Share(RSANEDense dense, PetscBool ok, RSANEBlock A)
{
  const PetscInt n = A.rows;

  PetscFunctionBegin;
  if (!ok) RSANEBlockSet(RSANEBlockPacked(dense->message, n, n + 1), NAN);
  PetscCallMPI(MPI_Bcast(dense->message, (PetscMPIInt)(n * (n + 1)), MPIU_REAL, 0, dense->comm));
  RSANEBlockCopy(RSANEBlockPacked(dense->message, n, n), A);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDenseEigen(RSANEDense dense, RSANEBlock H, PetscReal values[])
{
  const PetscInt   n = H.rows;
  const RSANEBlock V = RSANEBlockPacked(dense->message, n, n);
  PetscReal       *lambda = RSANEBlockColumn(V, n);
  PetscBLASInt     info = 1;

  PetscFunctionBegin;
  PetscCheck(n <= dense->order, dense->comm, PETSC_ERR_PLIB, "The dense work space is too small");
  if (dense->rank == 0) {
    for (PetscInt j = 0; j < n; j++)
      for (PetscInt i = 0; i < n; i++) RSANEBlockColumn(V, j)[i] = i <= j ? RSANEBlockColumn(H, j)[i] : 0;
    const PetscBool finite = RSANEBlockIsFinite(V);

    if (finite && n > DIVIDE_ORDER)
      RSANEsyevd_("V", "U", RSANEBLASInt(n), V.a, RSANEBLASInt(V.ld), lambda, dense->work, &dense->lwork,
                  dense->integers, RSANEBLASInt(5 * n + 3), &info);
    else if (finite)
      LAPACKsyev_("V", "U", RSANEBLASInt(n), V.a, RSANEBLASInt(V.ld), lambda, dense->work, &dense->lwork, &info);
  }
  PetscCall(Share(dense, (PetscBool)(info == 0), H));
  PetscCall(PetscArraycpy(values, lambda, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDensePolar(RSANEDense dense, RSANEBlock R)
{
  const PetscInt   n = R.rows;
  const RSANEBlock polar = RSANEBlockPacked(dense->message, n, n), Vt = RSANEBlockPacked(dense->work, n, n);
  PetscBLASInt     info = 1;

  PetscFunctionBegin;
  PetscCheck(n <= dense->order, dense->comm, PETSC_ERR_PLIB, "The dense work space is too small");
  if (dense->rank == 0 && RSANEBlockIsFinite(R)) {
    /* R = U S V', with U in place of R, and the answer is U V'. */
    LAPACKgesvd_("O", "S", RSANEBLASInt(n), RSANEBLASInt(n), R.a, RSANEBLASInt(R.ld), RSANEBlockColumn(polar, n), NULL,
                 RSANEBLASInt(1), Vt.a, RSANEBLASInt(Vt.ld), RSANEBlockColumn(Vt, n), &dense->lwork, &info);
    RSANEBlockMultiply(1, R, Vt, 0, polar);
  }
  PetscCall(Share(dense, (PetscBool)(info == 0), R));
  PetscFunctionReturn(PETSC_SUCCESS);
}
