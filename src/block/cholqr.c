/* The small step of Cholesky QR. Rank 0 takes it alone, so that all ranks agree on what to do next. */
#include <float.h>

#include "block/lapack.h"
#include "block/qr.h"

static PetscReal Invert(PetscReal shift, RSANEBlock G, RSANEBlock R)
{
  const PetscInt      p = G.cols;
  const PetscBLASInt *order = RSANEBLASInt(p);
  const PetscReal     one = 1;
  PetscBLASInt        info;

  if (!RSANEBlockIsFinite(G)) return NAN;
  RSANEBlockSet(R, 0);
  for (PetscInt j = 0; j < p; j++) {
    PetscReal *r = RSANEBlockColumn(R, j);

    for (PetscInt i = 0; i <= j; i++) r[i] = RSANEBlockColumn(G, j)[i];
    if (r[j] < DBL_MIN / DBL_EPSILON) return INFINITY; /* underflow has eaten its digits */
    r[j] *= 1 + shift;
  }
  LAPACKpotrf_("U", order, R.a, RSANEBLASInt(R.ld), &info);
  if (info != 0) return INFINITY;
  RSANEBlockIdentity(G);
  BLAStrsm_("L", "U", "N", "N", order, order, &one, R.a, RSANEBLASInt(R.ld), G.a, RSANEBLASInt(G.ld));

  /* The lengths of the columns do no harm, so take the mean of inv(G)'s eigenvalues as if they were all 1. */
  PetscReal growth = 0;
  for (PetscInt i = 0; i < p; i++) {
    const RSANEBlock column = RSANEBlockColumns(R, i, 1);
    const PetscReal  length = sqrt(RSANEBlockDot(column, column));

    for (PetscInt j = i; j < p; j++) growth += PetscSqr(length * RSANEBlockColumn(G, j)[i]);
  }
  return isfinite(growth) ? growth / (PetscReal)p : INFINITY;
}

PetscErrorCode RSANECholeskyInverse(MPI_Comm comm, PetscReal shift, RSANEBlock G, RSANEBlock R, PetscReal *growth)
{
  PetscMPIInt rank, count;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscMPIIntCast(G.rows * G.cols, &count));
  PetscCallMPI(MPI_Reduce(rank == 0 ? MPI_IN_PLACE : G.a, rank == 0 ? G.a : NULL, count, MPIU_REAL, MPI_SUM, 0, comm));
  if (rank == 0) G.a[count] = Invert(shift, G, R);
  PetscCallMPI(MPI_Bcast(G.a, count + 1, MPIU_REAL, 0, comm));
  *growth = G.a[count];
  PetscFunctionReturn(PETSC_SUCCESS);
}
