/* Positive rows that sum to 1, with Fisher's metric, the sum of u v / x, which is that of the sphere for 2 sqrt(x).
   Below, products and quotients of rows are taken entry by entry.

   The gradient x (g - x'g) fades towards every face, whether or not the minimum lies there. So entries are kept from
   sinking further than they must, and one that is small and would grow counts against convergence. */
#include "manifold/manifold.h"

/* A zero of a start becomes this fraction of its row's mean. */
static const PetscReal START = 1e-2;

/* A step leaves no sqrt(x) below this fraction of its own root mean square. */
static const PetscReal FLOOR = 1e-6;

/* An entry that would grow is judged as if it were at least this large. */
static const PetscReal SMALL = 1e-3;

/* No entry goes below this, where the metric would overflow. */
static const PetscReal LEAST = 1e-150;

/* Entry j of row i. */
#define At(X, i, j) RSANEBlockColumn(X, j)[i]

static PetscScalar RowSum(RSANEBlock X, PetscInt i)
{
  PetscScalar sum = 0;

  for (PetscInt j = 0; j < X.cols; j++) sum += At(X, i, j);
  return sum;
}

static PetscScalar RowDot(RSANEBlock X, RSANEBlock Y, PetscInt i)
{
  PetscScalar sum = 0;

  for (PetscInt j = 0; j < X.cols; j++) sum += At(X, i, j) * At(Y, i, j);
  return sum;
}

static void DivideBySum(RSANEBlock X, PetscInt i)
{
  const PetscScalar sum = RowSum(X, i);

  for (PetscInt j = 0; j < X.cols; j++) At(X, i, j) = At(X, i, j) < LEAST * sum ? LEAST : At(X, i, j) / sum;
}

/* v - x sum(v) */
static void ProjectRow(RSANEBlock X, RSANEBlock V, PetscInt i)
{
  const PetscScalar sum = RowSum(V, i);

  for (PetscInt j = 0; j < X.cols; j++) At(V, i, j) -= sum * At(X, i, j);
}

/* |x| / sum |x| */
static PetscErrorCode Normalize_Simplex(PETSC_UNUSED RSANEManifold manifold, Mat X)
{
  RSANEOperands o = {.W = X};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.w.rows; i++) {
    PetscReal largest = 0;

    for (PetscInt j = 0; j < o.w.cols; j++) largest = fmax(largest, fabs(At(o.w, i, j)));
    for (PetscInt j = 0; j < o.w.cols && largest > 0; j++) At(o.w, i, j) = fabs(At(o.w, i, j)) / largest;
    const PetscReal zero = START * fmax(RowSum(o.w, i), 1) / (PetscReal)o.w.cols;
    for (PetscInt j = 0; j < o.w.cols; j++)
      if (At(o.w, i, j) == 0) At(o.w, i, j) = zero;
    DivideBySum(o.w, i);
  }
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The exponential of a Gaussian row, which keeps clear of the boundary. */
static PetscErrorCode Random_Simplex(RSANEManifold manifold, PetscInt seed, Mat X)
{
  RSANEOperands o = {.W = X};

  PetscFunctionBegin;
  PetscCall(RSANEManifoldGaussian(manifold, seed, RSANE_STREAM_START, 0, X));
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.w.rows; i++) {
    for (PetscInt j = 0; j < o.w.cols; j++) At(o.w, i, j) = exp(At(o.w, i, j) / 2);
    DivideBySum(o.w, i);
  }
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project_Simplex(PETSC_UNUSED RSANEManifold manifold, Mat X, Mat V)
{
  RSANEOperands o = {.X = X, .W = V};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.x.rows; i++) ProjectRow(o.x, o.w, i);
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Inners_Simplex(PETSC_UNUSED RSANEManifold manifold, RSANEBlock X, PetscInt count,
                                     const RSANEBlock U[], const RSANEBlock V[], PetscReal shares[])
{
  for (PetscInt k = 0; k < count; k++)
    for (PetscInt j = 0; j < X.cols; j++) {
      const PetscScalar *x = RSANEBlockColumn(X, j), *u = RSANEBlockColumn(U[k], j), *v = RSANEBlockColumn(V[k], j);
      PetscReal          sum = 0;

      for (PetscInt i = 0; i < X.rows; i++) sum += u[i] / x[i] * v[i];
      shares[k] += sum;
    }
  return PETSC_SUCCESS;
}

/* With u = tv / 2x, sqrt(x) grows by the factor 1 + u, as on the sphere, and shrinks by 1 / (1 - u + u^2), which joins
 * that smoothly and does not pass through 0. The scale keeps the squares of a long step finite. */
static PetscErrorCode Retract_Simplex(RSANEManifold manifold, Mat X, PetscReal t, Mat V, Mat Y)
{
  RSANEOperands o = {.X = X, .V = V, .W = Y};
  PetscReal     length;

  PetscFunctionBegin;
  PetscCall(RSANEManifoldNormAt(manifold, X, V, &length));
  length *= fabs(t) / sqrt((PetscReal)manifold->rows->N * (PetscReal)manifold->p);
  const PetscReal scale = isfinite(length) ? 1 / fmax(1, length) : NAN, least = FLOOR * length;
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.x.rows; i++) {
    for (PetscInt j = 0; j < o.x.cols; j++) {
      const PetscScalar root = sqrt(At(o.x, i, j)), u = t * At(o.v, i, j) / (2 * At(o.x, i, j));

      At(o.w, i, j) = PetscSqr(scale * fmax(u > 0 ? root * (1 + u) : root / (1 - u + u * u), least));
    }
    DivideBySum(o.w, i);
  }
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f / x is the multiplier of the bound x >= 0, and must not be negative at a minimum. */
static PetscReal Hidden_Simplex(RSANEBlock X, RSANEBlock F)
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows; i++)
      if (At(F, i, j) < 0 && At(X, i, j) < SMALL) sum += PetscSqr(At(F, i, j) / At(X, i, j)) * SMALL;
  return sum;
}

/* The projection of v sqrt(y / x), which is as long at y as v is at x. */
static PetscErrorCode Transport_Simplex(PETSC_UNUSED RSANEManifold manifold, Mat X, Mat Y, Mat V)
{
  RSANEOperands o = {.X = X, .U = Y, .W = V};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.x.rows; i++) {
    for (PetscInt j = 0; j < o.x.cols; j++) At(o.w, i, j) *= sqrt(At(o.u, i, j) / At(o.x, i, j));
    ProjectRow(o.u, o.w, i);
  }
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The projection of x h + v (g - x'g) / 2. Without V, the first term turns a Euclidean gradient H into the Riemannian
   one. Taking x'h from h first leaves the projection only rounding to remove. */
static PetscErrorCode Hessian_Simplex(PETSC_UNUSED RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H)
{
  RSANEOperands o = {.X = X, .U = egrad, .V = V, .W = H};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  for (PetscInt i = 0; i < o.x.rows; i++) {
    const PetscScalar xh = RowDot(o.x, o.w, i), xg = V ? RowDot(o.x, o.u, i) : 0;

    for (PetscInt j = 0; j < o.x.cols; j++)
      At(o.w, i, j) = At(o.x, i, j) * (At(o.w, i, j) - xh) + (V ? At(o.v, i, j) * (At(o.u, i, j) - xg) / 2 : 0);
    ProjectRow(o.x, o.w, i);
  }
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient_Simplex(RSANEManifold manifold, Mat X, Mat G)
{
  return Hessian_Simplex(manifold, X, NULL, NULL, G);
}

PetscErrorCode RSANEManifoldCreate_Simplex(RSANEManifold manifold)
{
  static const RSANEManifoldOps ops = {.normalize = Normalize_Simplex,
                                       .project = Project_Simplex,
                                       .localinner = RSANEManifoldLocalInner,
                                       .retract = Retract_Simplex,
                                       .transport = Transport_Simplex,
                                       .random = Random_Simplex,
                                       .gradient = Gradient_Simplex,
                                       .hessian = Hessian_Simplex};

  manifold->inners = Inners_Simplex;
  manifold->hidden = Hidden_Simplex;
  manifold->shortens = PETSC_TRUE;
  return RSANEManifoldSetOps(manifold, &ops, sizeof(ops), NULL);
}
