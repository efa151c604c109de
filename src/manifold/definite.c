/* Stacked symmetric positive definite blocks, with the affine-invariant metric tr(inv(X) U inv(X) V) on each. With
   X = C'C and Z = inv(C), the congruence Z'VZ carries a block to the identity, where the metric is the plain one.
   A block lies on one rank, so no operation communicates. */
#include <float.h>

#include "block/small.h"
#include "manifold/manifold.h"

/* One step multiplies a block by at most e to this power in any direction, so that no trial point overflows. */
static const PetscReal LONGEST = 4;

/* Normalizing a block that is not definite raises its eigenvalues to this fraction of the largest. */
static const PetscReal LEAST = 1e-3;

typedef struct {
  RSANEBlock all;
  RSANEBlock C, Z; /* of the block at hand */
  RSANEBlock A, B, T, work;
} Definite;

static RSANEBlock Block(RSANEBlock X, PetscInt row)
{
  return RSANEBlockRows(X, row, X.cols);
}

static PetscReal Positive(PetscReal eigenvalue, PetscReal largest)
{
  return largest > DBL_MIN / LEAST ? fmax(fabs(eigenvalue), LEAST * largest) : 1;
}

static PetscReal Exponential(PetscReal eigenvalue, PETSC_UNUSED PetscReal largest)
{
  return exp(PetscClipInterval(eigenvalue, -LONGEST, LONGEST));
}

static PetscReal Root(PetscReal eigenvalue, PETSC_UNUSED PetscReal largest)
{
  return sqrt(fmax(eigenvalue, 0));
}

static void MakeDefinite(const Definite *m, RSANEBlock X)
{
  RSANEBlockSymmetrize(X);
  if (!RSANESmallCholesky(X, m->C, m->Z)) RSANESmallFunction(X, Positive, m->work);
}

static PetscErrorCode Normalize_Definite(RSANEManifold manifold, Mat X)
{
  RSANEOperands o = {.W = X};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.w.rows; i += o.w.cols) MakeDefinite(manifold->data, Block(o.w, i));
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The exponential of a Gaussian block, scaled so that its condition does not grow with d. */
static PetscErrorCode Random_Definite(RSANEManifold manifold, PetscInt seed, Mat X)
{
  const Definite *m = manifold->data;
  RSANEOperands   o = {.W = X};

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGaussian(manifold, seed, RSANE_STREAM_START, 0, X));
  PetscCall(RSANEOperandsGet(&o));
  RSANEBlockScale(o.w, 0.5 / sqrt((PetscReal)o.w.cols));
  for (PetscInt i = 0; i < o.w.rows; i += o.w.cols) {
    RSANEBlockSymmetrize(Block(o.w, i));
    RSANESmallFunction(Block(o.w, i), Exponential, m->work);
  }
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sym(V) */
static PetscErrorCode Project_Definite(PETSC_UNUSED RSANEManifold manifold, PETSC_UNUSED Mat X, Mat V)
{
  RSANEOperands o = {.W = V};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.w.rows; i += o.w.cols) RSANEBlockSymmetrize(Block(o.w, i));
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Inners_Definite(RSANEManifold manifold, RSANEBlock X, PetscInt count, const RSANEBlock U[],
                                      const RSANEBlock V[], PetscReal shares[])
{
  const Definite *m = manifold->data;

  for (PetscInt i = 0; i < X.rows; i += X.cols) {
    RSANESmallCholesky(Block(X, i), m->C, m->Z);
    for (PetscInt k = 0; k < count; k++) {
      if (k == 0 || V[k].a != V[k - 1].a) RSANESmallCongruence(m->Z, Block(V[k], i), m->T, m->B);
      if (U[k].a != V[k].a) RSANESmallCongruence(m->Z, Block(U[k], i), m->T, m->A);
      shares[k] += RSANEBlockDot(U[k].a != V[k].a ? m->A : m->B, m->B);
    }
  }
  return PETSC_SUCCESS;
}

/* The geodesic C' exp(t Z'VZ) C */
static PetscErrorCode Retract_Definite(RSANEManifold manifold, Mat X, PetscReal t, Mat V, Mat Y)
{
  const Definite *m = manifold->data;
  RSANEOperands   o = {.X = X, .V = V, .W = Y};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.x.rows; i += o.x.cols) {
    RSANESmallCholesky(Block(o.x, i), m->C, m->Z);
    RSANESmallCongruence(m->Z, Block(o.v, i), m->T, m->A);
    RSANEBlockScale(m->A, t);
    RSANEBlockSymmetrize(m->A);
    RSANESmallFunction(m->A, Exponential, m->work);
    RSANESmallCongruence(m->C, m->A, m->T, Block(o.w, i));
    MakeDefinite(m, Block(o.w, i));
  }
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Parallel transport: C' S (Z'VZ) S C, where S is the square root of Z'YZ. */
static PetscErrorCode Transport_Definite(RSANEManifold manifold, Mat X, Mat Y, Mat V)
{
  const Definite *m = manifold->data;
  RSANEOperands   o = {.X = X, .U = Y, .W = V};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.x.rows; i += o.x.cols) {
    const RSANEBlock v = Block(o.w, i);

    RSANESmallCholesky(Block(o.x, i), m->C, m->Z);
    RSANESmallCongruence(m->Z, Block(o.u, i), m->T, m->A);
    RSANESmallFunction(m->A, Root, m->work);
    RSANESmallCongruence(m->Z, v, m->T, v);
    RSANESmallCongruence(m->A, v, m->T, v);
    RSANESmallCongruence(m->C, v, m->T, v);
    RSANEBlockSymmetrize(v);
  }
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X sym(H) X + sym(V sym(egrad) X). Without V, the first term turns a Euclidean gradient H into the Riemannian one. */
static PetscErrorCode Hessian_Definite(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H)
{
  const Definite *m = manifold->data;
  RSANEOperands   o = {.X = X, .U = egrad, .V = V, .W = H};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.x.rows; i += o.x.cols) {
    const RSANEBlock x = Block(o.x, i), h = Block(o.w, i);

    RSANESmallCongruence(x, h, m->T, h);
    if (V) {
      RSANEBlockCopy(Block(o.u, i), m->A);
      RSANEBlockSymmetrize(m->A);
      RSANEBlockMultiply(1, m->A, x, 0, m->T);
      RSANEBlockMultiply(1, Block(o.v, i), m->T, 1, h);
    }
    RSANEBlockSymmetrize(h);
  }
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient_Definite(RSANEManifold manifold, Mat X, Mat G)
{
  return Hessian_Definite(manifold, X, NULL, NULL, G);
}

static PetscErrorCode SetUp_Definite(RSANEManifold manifold)
{
  Definite         *m = manifold->data;
  const PetscInt    d = manifold->p;
  RSANEBlock *const squares[] = {&m->C, &m->Z, &m->A, &m->B, &m->T};
  const PetscInt    count = PETSC_STATIC_ARRAY_LENGTH(squares);

  PetscFunctionBegin;
  PetscCheck(manifold->bs == d, RSANEComm(manifold), PETSC_ERR_ARG_SIZ,
             "A positive definite block is square: the block size must be %" PetscInt_FMT ", not %" PetscInt_FMT, d,
             manifold->bs);
  PetscCall(RSANEBlockAllocate(d, (count + 2) * d + 4, &m->all));
  for (PetscInt i = 0; i < count; i++) *squares[i] = RSANEBlockColumns(m->all, i * d, d);
  m->work = RSANEBlockColumns(m->all, count * d, 2 * d + 4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Definite(RSANEManifold manifold)
{
  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&((Definite *)manifold->data)->all));
  PetscCall(PetscFree(manifold->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreate_Definite(RSANEManifold manifold)
{
  static const RSANEManifoldOps ops = {.normalize = Normalize_Definite,
                                       .project = Project_Definite,
                                       .localinner = RSANEManifoldLocalInner,
                                       .retract = Retract_Definite,
                                       .transport = Transport_Definite,
                                       .random = Random_Definite,
                                       .setup = SetUp_Definite,
                                       .destroy = Destroy_Definite,
                                       .gradient = Gradient_Definite,
                                       .hessian = Hessian_Definite};
  Definite                     *m;

  PetscFunctionBegin;
  PetscCall(PetscNew(&m));
  PetscCall(RSANEManifoldSetOps(manifold, &ops, sizeof(ops), m));
  manifold->inners = Inners_Definite;
  manifold->shortens = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
