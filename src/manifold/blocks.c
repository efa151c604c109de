/* Stacked blocks X_i of d orthonormal rows, and the square ones of determinant 1. A block lies on one rank, so no
   operation communicates. */
#include "manifold/blocks.h"

#include "block/lapack.h"
#include "manifold/manifold.h"

/* Within this distance of X_i X_i' from I, a few Newton-Schulz steps cost less than an SVD. Each squares the distance,
   so one that starts within the second is the last. */
static const PetscReal near = 0.5, converged = 1e-8;

/* The squared lengths of rows that lose no digits to underflow or overflow. */
static const PetscReal tiny = 1e-280, huge = 1e280;

typedef struct {
  PetscBool     rotations;
  RSANEBlock    S;       /* for a panel of rows that stays in cache */
  RSANEBlock    B, U, G; /* one block, and two d x d matrices */
  RSANEBlock    lapack;  /* a column of singular values, and one of work space */
  PetscBLASInt *pivots;
} Blocks;

#define At(X, i, j) (X).a[(size_t)(j) * (size_t)(X).ld + (size_t)(i)]

/* RSANEBlockRows() for a block that is known to have entries. */
static inline RSANEBlock Rows(RSANEBlock X, PetscInt first, PetscInt count)
{
  return (RSANEBlock){X.a + first, count, X.cols, X.ld};
}

/* The callers of these two give the common d as constants, for which the compiler unrolls the loops. */
static inline void AddOuterProducts(PetscInt   d, const PetscScalar *restrict v, const PetscScalar *restrict x,
                                    RSANEBlock S)
{
  for (PetscInt i = 0; i < S.rows; i += d)
    for (PetscInt b = 0; b < d; b++)
      for (PetscInt a = 0; a < d; a++) At(S, i + a, b) += v[i + a] * x[i + b];
}

static inline void SubtractProducts(PetscInt d, RSANEBlock S, const PetscScalar *restrict x, PetscScalar *restrict v)
{
  for (PetscInt i = 0; i < S.rows; i += d)
    for (PetscInt b = 0; b < d; b++)
      for (PetscInt a = 0; a < d; a++) v[i + a] -= At(S, i + a, b) * x[i + b];
}

void RSANEStackedGram(RSANEBlock V, RSANEBlock X, RSANEBlock S)
{
  RSANEBlockSet(S, 0);
  for (PetscInt j = 0; j < X.cols; j++) {
    const PetscScalar *v = RSANEBlockColumn(V, j), *x = RSANEBlockColumn(X, j);

    if (S.cols == 1) AddOuterProducts(1, v, x, S);
    else if (S.cols == 3) AddOuterProducts(3, v, x, S);
    else AddOuterProducts(S.cols, v, x, S);
  }
  for (PetscInt i = 0; S.cols > 1 && i < S.rows; i += S.cols) RSANEBlockSymmetrize(Rows(S, i, S.cols));
}

void RSANEStackedSubtract(RSANEBlock S, RSANEBlock X, RSANEBlock V)
{
  for (PetscInt j = 0; j < X.cols; j++) {
    const PetscScalar *x = RSANEBlockColumn(X, j);
    PetscScalar       *v = RSANEBlockColumn(V, j);

    if (S.cols == 1) SubtractProducts(1, S, x, v);
    else if (S.cols == 3) SubtractProducts(3, S, x, v);
    else SubtractProducts(S.cols, S, x, v);
  }
}

/* Whether the square X has a negative determinant. */
static PetscBool Reflects(Blocks *blocks, RSANEBlock X)
{
  const RSANEBlock LU = blocks->G;
  PetscBLASInt     info, flips = 0;

  RSANEBlockCopy(X, LU);
  LAPACKgetrf_(RSANEBLASInt(LU.rows), RSANEBLASInt(LU.rows), LU.a, RSANEBLASInt(LU.ld), blocks->pivots, &info);
  for (PetscInt a = 0; a < LU.rows; a++) flips += (At(LU, a, a) < 0) + (blocks->pivots[a] != a + 1);
  return (PetscBool)(flips % 2);
}

/* X = U S V' becomes U V'. The nearest rotation to a reflection turns the last singular vector round. */
static void PolarBySVD(Blocks *blocks, RSANEBlock X)
{
  const RSANEBlock U = blocks->U, Vt = blocks->B;
  PetscBLASInt     info = 1;

  RSANEBlockCopy(X, Vt);
  if (RSANEBlockIsFinite(X))
    LAPACKgesvd_("S", "O", RSANEBLASInt(X.rows), RSANEBLASInt(X.cols), Vt.a, RSANEBLASInt(Vt.ld), blocks->lapack.a, U.a,
                 RSANEBLASInt(U.ld), NULL, RSANEBLASInt(1), RSANEBlockColumn(blocks->lapack, 1),
                 RSANEBLASInt(blocks->lapack.rows), &info);
  if (info) {
    RSANEBlockSet(X, NAN);
    return;
  }
  if (blocks->rotations && Reflects(blocks, U) != Reflects(blocks, Vt))
    RSANEBlockScale(RSANEBlockColumns(U, U.cols - 1, 1), -1);
  RSANEBlockMultiply(1, U, Vt, 0, X);
}

/* Replaces the block X by the nearest one of the manifold. G = XX' is overwritten. */
static void Polar(Blocks *blocks, RSANEBlock X, RSANEBlock G)
{
  for (PetscBool first = PETSC_TRUE;; first = PETSC_FALSE) {
    PetscReal square = 0;

    for (PetscInt b = 0; b < G.cols; b++)
      for (PetscInt a = 0; a < G.cols; a++) {
        const PetscScalar error = At(G, a, b) - (a == b);

        square += error * error;
        At(G, a, b) = error / 2;
      }
    if (first && (!(square <= near * near) || (blocks->rotations && Reflects(blocks, X)))) {
      PolarBySVD(blocks, X);
      return;
    }
    RSANEBlockCopy(X, blocks->B);
    RSANEStackedSubtract(G, blocks->B, X); /* X - (XX' - I) X / 2 */
    if (square <= converged * converged) return;
    RSANEStackedGram(X, X, G);
  }
}

/* The case d = 1, a column at a time. `squares` has the rows' squared lengths, and is overwritten. */
static void NormalizeRows(Blocks *blocks, RSANEBlock X, PetscScalar *restrict squares)
{
  for (PetscInt i = 0; i < X.rows; i++) {
    const PetscBool safe = (PetscBool)(squares[i] > tiny && squares[i] < huge);

    if (!safe) PolarBySVD(blocks, Rows(X, i, 1));
    squares[i] = safe ? 1 / sqrt(squares[i]) : 1;
  }
  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows; i++) At(X, i, j) *= squares[i];
}

static PetscErrorCode Normalize_Blocks(RSANEManifold manifold, Mat X)
{
  Blocks        *blocks = manifold->data;
  const PetscInt d = blocks->S.cols;
  RSANEBlock     x;

  PetscFunctionBegin;
  PetscCall(RSANEBlockWrite(X, &x));
  for (PetscInt first = 0; first < x.rows; first += blocks->S.rows) {
    const PetscInt   rows = PetscMin(blocks->S.rows, x.rows - first);
    const RSANEBlock panel = Rows(x, first, rows), G = Rows(blocks->S, 0, rows);

    RSANEStackedGram(panel, panel, G);
    if (d == 1 && !blocks->rotations) NormalizeRows(blocks, panel, G.a);
    else
      for (PetscInt i = 0; i < rows; i += d) Polar(blocks, Rows(panel, i, d), Rows(G, i, d));
  }
  PetscCall(PetscLogFlops(4.0 * x.rows * x.cols * d));
  PetscCall(RSANEBlockRestoreWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W_i = W_i - sym(G_i X_i') V_i, where W may be G. */
static void SubtractWeighted(const Blocks *blocks, RSANEBlock G, RSANEBlock X, RSANEBlock V, RSANEBlock W)
{
  for (PetscInt first = 0; first < X.rows; first += blocks->S.rows) {
    const PetscInt   rows = PetscMin(blocks->S.rows, X.rows - first);
    const RSANEBlock S = Rows(blocks->S, 0, rows);

    RSANEStackedGram(Rows(G, first, rows), Rows(X, first, rows), S);
    RSANEStackedSubtract(S, Rows(V, first, rows), Rows(W, first, rows));
  }
}

/* V_i - sym(V_i X_i') X_i */
static PetscErrorCode Project_Blocks(RSANEManifold manifold, Mat X, Mat V)
{
  const Blocks *blocks = manifold->data;
  RSANEBlock    x, v;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockWrite(V, &v));
  SubtractWeighted(blocks, v, x, x, v);
  PetscCall(PetscLogFlops(4.0 * x.rows * x.cols * blocks->S.cols));
  PetscCall(RSANEBlockRestoreWrite(V, &v));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The projection of H_i - sym(egrad_i X_i') V_i */
static PetscErrorCode Hessian_Blocks(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H)
{
  RSANEBlock x, g, v, h;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockRead(egrad, &g));
  PetscCall(RSANEBlockRead(V, &v));
  PetscCall(RSANEBlockWrite(H, &h));
  SubtractWeighted(manifold->data, g, x, v, h);
  PetscCall(RSANEBlockRestoreWrite(H, &h));
  PetscCall(RSANEBlockRestoreRead(V, &v));
  PetscCall(RSANEBlockRestoreRead(egrad, &g));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscCall(Project_Blocks(manifold, X, H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_Blocks(RSANEManifold manifold)
{
  Blocks        *blocks = manifold->data;
  const PetscInt d = manifold->bs, p = manifold->p;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)manifold, RSANEMANIFOLDROTATIONS, &blocks->rotations));
  PetscCheck(blocks->rotations ? p == d : p >= d, RSANEComm(manifold), PETSC_ERR_ARG_SIZ,
             "Blocks of %" PetscInt_FMT " orthonormal rows need %s as many columns, not %" PetscInt_FMT, d,
             blocks->rotations ? "exactly" : "at least", p);
  PetscCall(RSANEBlockAllocate((RSANEBlockPanelRows(2 * p + d) / d + 1) * d, d, &blocks->S));
  PetscCall(RSANEBlockAllocate(d, p, &blocks->B));
  PetscCall(RSANEBlockAllocate(d, d, &blocks->U));
  PetscCall(RSANEBlockAllocate(d, d, &blocks->G));
  PetscCall(RSANEBlockAllocate(5 * d + p, 2, &blocks->lapack));
  PetscCall(PetscMalloc1(d, &blocks->pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Blocks(RSANEManifold manifold)
{
  Blocks *blocks = manifold->data;

  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&blocks->S));
  PetscCall(RSANEBlockFree(&blocks->B));
  PetscCall(RSANEBlockFree(&blocks->U));
  PetscCall(RSANEBlockFree(&blocks->G));
  PetscCall(RSANEBlockFree(&blocks->lapack));
  PetscCall(PetscFree(blocks->pivots));
  PetscCall(PetscFree(manifold->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreate_Blocks(RSANEManifold manifold)
{
  static const RSANEManifoldOps ops = {.normalize = Normalize_Blocks,
                                       .project = Project_Blocks,
                                       .setup = SetUp_Blocks,
                                       .destroy = Destroy_Blocks,
                                       .hessian = Hessian_Blocks};
  Blocks                       *blocks;

  PetscFunctionBegin;
  PetscCall(PetscNew(&blocks));
  manifold->shortens = manifold->spherical = PETSC_TRUE;
  PetscCall(RSANEManifoldSetOps(manifold, &ops, sizeof(ops), blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
