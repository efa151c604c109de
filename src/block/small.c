#include "block/small.h"

#include "block/lapack.h"

/* A pivot below this many roundings of its diagonal entry, for each term of its sum, may as well be 0. */
static const PetscReal ROUNDINGS = 4;

PetscBool RSANESmallCholesky(RSANEBlock A, RSANEBlock U, RSANEBlock Z)
{
  const PetscBLASInt *order = RSANEBLASInt(A.rows);
  const PetscReal     noise = ROUNDINGS * PETSC_MACHINE_EPSILON * (PetscReal)A.rows;
  const PetscScalar   one = 1;
  PetscBLASInt        info = 1;

  for (PetscInt j = 0; j < A.cols; j++)
    for (PetscInt i = 0; i < A.rows; i++) RSANEBlockColumn(U, j)[i] = i <= j ? RSANEBlockColumn(A, j)[i] : 0;
  if (RSANEBlockIsFinite(U)) LAPACKpotrf_("U", order, U.a, RSANEBLASInt(U.ld), &info);
  for (PetscInt j = 0; j < A.cols && !info; j++)
    info = !(PetscSqr(RSANEBlockColumn(U, j)[j]) > noise * RSANEBlockColumn(A, j)[j]);
  if (info) {
    RSANEBlockSet(U, NAN);
    RSANEBlockSet(Z, NAN);
    return PETSC_FALSE;
  }
  RSANEBlockIdentity(Z);
  BLAStrsm_("L", "U", "N", "N", order, order, &one, U.a, RSANEBLASInt(U.ld), Z.a, RSANEBLASInt(Z.ld));
  return PETSC_TRUE;
}

void RSANESmallCongruence(RSANEBlock A, RSANEBlock V, RSANEBlock work, RSANEBlock W)
{
  RSANEBlockMultiply(1, V, A, 0, work);
  RSANEBlockGram(A, work, W);
}

void RSANESmallFunction(RSANEBlock A, PetscReal (*f)(PetscReal eigenvalue, PetscReal largest), RSANEBlock work)
{
  const PetscInt   d = A.rows;
  const RSANEBlock Q = RSANEBlockColumns(work, 0, d), Qt = RSANEBlockColumns(work, d, d);
  PetscReal       *lambda = RSANEBlockColumn(work, 2 * d);
  PetscBLASInt     info = 1;

  RSANEBlockCopy(A, Q);
  if (RSANEBlockIsFinite(Q))
    LAPACKsyev_("V", "U", RSANEBLASInt(d), Q.a, RSANEBLASInt(Q.ld), lambda, RSANEBlockColumn(work, 2 * d + 1),
                RSANEBLASInt(3 * work.ld), &info);
  if (info) {
    RSANEBlockSet(A, NAN);
    return;
  }
  RSANEBlockTranspose(Q, Qt);
  for (PetscInt j = 0; j < d; j++)
    RSANEBlockScale(RSANEBlockColumns(Q, j, 1), f(lambda[j], fmax(-lambda[0], lambda[d - 1])));
  RSANEBlockMultiply(1, Q, Qt, 0, A);
  RSANEBlockSymmetrize(A);
}
