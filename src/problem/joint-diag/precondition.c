/* Two approximations to the Gauss-Newton matrix. A step V changes X'C_i X by V'C_i X and its transpose.

   If X is square, V = XE, and near a solution entry (j, k) changes by d_ij E_jk + d_ik E_kj, where d_i is the diagonal.
   That leaves a 2 x 2 block for each pair of columns.

   If X is narrow, leaving out the transpose gives ZZ' for Z = [C_1 X, C_2 X, ...], which acts on each column alike. */
#include "block/lapack.h"
#include "problem/joint-diag/joint-diag.h"

/* Either diagonal grows by at least this share of its mean, and by more while the energy is large. */
static const PetscReal PAIR_DAMPING = 1e-3, NARROW_DAMPING = 0.03;

/* Z'Z is factored on every rank, so it may have no more columns than this, nor than 3n / 2, beyond which the long
   steps that it allows end in dependent columns. */
enum { MAX_NARROW = 2048 };

static PetscErrorCode ApplyPairs(RSANE solver, PetscReal damping, RSANEBlock x, RSANEBlock v, RSANEBlock w)
{
  const RSANEJointDiag *jd = RSANEProblemData(solver);
  const PetscInt        p = jd->p, live = RSANEJointDiagLive(jd);
  const RSANEBlock      E = RSANEBlockPacked(jd->work, p, p);

  PetscFunctionBegin;
  RSANEBlockGram(x, v, E);
  PetscCall(RSANESum(RSANEComm(solver), p * p, E.a));
  for (PetscInt k = 0; k < p; k++)
    for (PetscInt j = 0; j <= k; j++) {
      PetscReal      *upper = &RSANEBlockColumn(E, k)[j], *lower = &RSANEBlockColumn(E, j)[k], cosine = 0;
      const PetscReal sj = jd->sizes[j], sk = jd->sizes[k];

      if (j == k || k >= live || !(sj * sk > 0)) {
        *upper = *lower = 0;
        continue;
      }
      for (PetscInt i = 0; i < jd->count; i++)
        cosine += RSANEBlockColumn(jd->diagonals, j)[i] * RSANEBlockColumn(jd->diagonals, k)[i];
      cosine /= sj * sk;
      const PetscReal u = *upper / sj, l = *lower / sk, d = 1 + damping, determinant = 4 * (d * d - cosine * cosine);
      *upper = (d * u - cosine * l) / determinant / sj;
      *lower = (d * l - cosine * u) / determinant / sk;
    }
  RSANEBlockMultiply(1, x, E, 0, w);
  PetscCall(PetscLogFlops(4.0 * x.rows * p * p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* w = s inv(ZZ' + s) v = v - Z inv(Z'Z + s) Z'v, where w holds v on entry. */
static PetscErrorCode ApplyNarrow(RSANE solver, PetscReal damping, RSANEBlock w)
{
  RSANEJointDiag  *jd = RSANEProblemData(solver);
  const PetscInt   m = jd->CX.cols;
  const RSANEBlock B = RSANEBlockPacked(jd->work, m, jd->p), G = RSANEBlockPacked(RSANEBlockColumn(B, jd->p), m, m);
  PetscBLASInt     info;

  PetscFunctionBegin;
  RSANEBlockGram(jd->CX, w, B);
  if (!jd->factored) RSANEBlockGram(jd->CX, jd->CX, G);
  PetscCall(RSANESum(RSANEComm(solver), m * (jd->p + (jd->factored ? 0 : m)), B.a));
  if (!jd->factored) {
    PetscReal mean = 0;

    for (PetscInt j = 0; j < m; j++) mean += RSANEBlockColumn(G, j)[j] / (PetscReal)m;
    for (PetscInt j = 0; j < m; j++) RSANEBlockColumn(G, j)[j] += damping * mean;
    LAPACKpotrf_("L", RSANEBLASInt(m), G.a, RSANEBLASInt(m), &info);
    PetscCall(PetscLogFlops((w.rows + m / 3.0) * m * m));
    jd->factored = PETSC_TRUE;
  }
  LAPACKpotrs_("L", RSANEBLASInt(m), RSANEBLASInt(jd->p), G.a, RSANEBLASInt(m), B.a, RSANEBLASInt(m), &info);
  RSANEBlockMultiply(-1, jd->CX, B, 1, w);
  PetscCall(PetscLogFlops((4.0 * w.rows + 2.0 * m) * m * jd->p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt RSANEJointDiagNarrowOrder(const RSANEJointDiag *jd)
{
  const PetscInt m = jd->count * jd->p;

  return jd->p < jd->n && m <= MAX_NARROW && m - m / 3 <= jd->n ? m : 0;
}

/* It goes by the last evaluation, which was at X or, after a failed search, next to it. */
PetscErrorCode RSANEJointDiagPrecondition(RSANE solver, Mat X, Mat V, Mat W, void *ctx)
{
  const RSANEJointDiag *jd = ctx;
  const PetscReal       share = jd->energy > 0 ? jd->energy / (jd->energy + jd->squares) : 0;
  RSANEBlock            x, v, w;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockRead(V, &v));
  PetscCall(RSANEBlockWrite(W, &w));
  RSANEBlockCopy(v, w);
  const PetscBool solvable = (PetscBool)(jd->p <= jd->n && jd->squares > 0);
  if (solvable && jd->p >= jd->rank) PetscCall(ApplyPairs(solver, PAIR_DAMPING + share, x, v, w));
  else if (solvable && RSANEJointDiagNarrowOrder(jd)) PetscCall(ApplyNarrow(solver, NARROW_DAMPING + share, w));
  PetscCall(RSANEBlockRestoreWrite(W, &w));
  PetscCall(RSANEBlockRestoreRead(V, &v));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
