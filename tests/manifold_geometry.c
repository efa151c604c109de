/* Each manifold's metric and derivatives against their definitions, and solves, restarts and products on them all. */
/* ranks: 1 3 */
#include "manifold/manifold.h"
#include "testing.h"

#define At(X, i, j) RSANEBlockColumn(X, j)[i]

enum { GRASSMANN, DEFINITE, SIMPLEX, FIXEDRANK, STIEFEL, OBLIQUE, BLOCKS, EUCLIDEAN, PRODUCT, KINDS };
enum { P = 3, ROWS = 12, COLUMNS = 7 };

static PetscBool Is(RSANEManifold manifold, RSANEManifoldType type)
{
  return (PetscBool)(strcmp(manifold->hdr.type_name, type) == 0);
}

/* Of several ranks, the first owns nothing and the second one block. */
static PetscErrorCode Create(MPI_Comm comm, int kind, RSANEManifold *m)
{
  RSANEManifold factors[PRODUCT];
  PetscMPIInt   rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  const PetscInt n = size < 3 ? PETSC_DECIDE : rank == 1 ? P : rank == 2 ? ROWS - P : 0;
  if (kind == GRASSMANN) PetscCall(RSANEManifoldCreateGrassmann(comm, n, ROWS, P, m));
  if (kind == DEFINITE) PetscCall(RSANEManifoldCreatePositiveDefinite(comm, n, ROWS, P, m));
  if (kind == SIMPLEX) PetscCall(RSANEManifoldCreateSimplex(comm, n, ROWS, P + 1, m));
  if (kind == FIXEDRANK) PetscCall(RSANEManifoldCreateFixedRank(comm, n, PETSC_DECIDE, ROWS, COLUMNS, P, m));
  if (kind == STIEFEL) PetscCall(RSANEManifoldCreateStiefel(comm, PETSC_DECIDE, COLUMNS, 2, m));
  if (kind == OBLIQUE) PetscCall(RSANEManifoldCreateOblique(comm, n, ROWS, 2, m));
  if (kind == BLOCKS) PetscCall(RSANEManifoldCreateOrthonormalBlocks(comm, n, ROWS, P, P + 2, m));
  if (kind == EUCLIDEAN) PetscCall(RSANEManifoldCreateEuclidean(comm, PETSC_DECIDE, 1, 2, m));
  if (kind != PRODUCT) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < PRODUCT; i++) PetscCall(Create(comm, i, &factors[i]));
  PetscCall(RSANEManifoldCreateProduct(comm, PRODUCT, factors, m));
  for (int i = 0; i < PRODUCT; i++) PetscCall(RSANEManifoldDestroy(&factors[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G = U'V, of order P */
static PetscErrorCode Gram(RSANEManifold m, RSANEBlock U, RSANEBlock V, PetscScalar G[P * P])
{
  RSANEBlockGram(U, V, RSANEBlockPacked(G, P, P));
  return RSANESum(RSANEComm(m), P * P, G);
}

static PetscReal Dot(PetscScalar A[P * P], PetscScalar B[P * P])
{
  return RSANEBlockDot(RSANEBlockPacked(A, P, P), RSANEBlockPacked(B, P, P));
}

/* Half the squared distance from X to T, as matrices, as projectors XX', or as products LR'. */
static PetscErrorCode Distance(RSANEManifold m, RSANEBlock X, RSANEBlock T, PetscReal *cost, RSANEBlock G)
{
  PetscScalar xx[2][P * P], tx[2][P * P], tt[2][P * P];
  RSANEBlock  x[2] = {X, X}, t[2] = {T, T}, g[2] = {G, G};
  PetscReal   square;

  PetscFunctionBeginUser;
  if (m->product) {
    for (PetscInt i = 0; i < m->nfactors; i++)
      PetscCall(Distance(m->factors[i], RSANEManifoldFactorBlock(m, X, i), RSANEManifoldFactorBlock(m, T, i), cost,
                         RSANEManifoldFactorBlock(m, G, i)));
  } else if (Is(m, RSANEMANIFOLDFIXEDRANK) || Is(m, RSANEMANIFOLDGRASSMANN)) {
    for (int s = 0; s < 2; s++) {
      if (m->nfactors) {
        x[s] = RSANEManifoldFactorBlock(m, X, s);
        t[s] = RSANEManifoldFactorBlock(m, T, s);
        g[s] = RSANEManifoldFactorBlock(m, G, s);
      }
      PetscCall(Gram(m, x[s], x[s], xx[s]));
      PetscCall(Gram(m, t[s], x[s], tx[s]));
      PetscCall(Gram(m, t[s], t[s], tt[s]));
    }
    *cost += (Dot(xx[0], xx[1]) + Dot(tt[0], tt[1])) / 2 - Dot(tx[0], tx[1]);
    RSANEBlockSet(G, 0);
    for (int s = 0; s < 2; s++) {
      RSANEBlockMultiply(1, x[s], RSANEBlockPacked(xx[1 - s], P, P), 1, g[s]);
      RSANEBlockMultiply(-1, t[s], RSANEBlockPacked(tx[1 - s], P, P), 1, g[s]);
    }
  } else {
    RSANEBlockCombine(1, X, -1, T, G);
    square = RSANEBlockDot(G, G);
    PetscCall(RSANESum(RSANEComm(m), 1, &square));
    *cost += square / 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  RSANEManifold m;
  Mat           T, X, Y, U, V, E, F, H; /* the target, and work space */
  PetscBool     differences;            /* in place of the Hessian */
  Mat           start;
  PetscReal     unit; /* of the target */
} Case;

static PetscErrorCode Cost(PETSC_UNUSED RSANE solver, Mat X, PetscReal *cost, Mat G, void *ctx)
{
  const Case   *c = ctx;
  RSANEOperands o = {.X = X, .U = c->T, .W = G};

  PetscFunctionBeginUser;
  *cost = 0;
  PetscCall(RSANEOperandsGet(&o));
  PetscCall(Distance(c->m, o.x, o.u, cost, o.w));
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gradient is at most cubic, so this difference is exact. It overwrites Y and F. */
static PetscErrorCode Hessian(RSANE solver, Mat X, Mat V, Mat H, void *ctx)
{
  const PetscReal steps[] = {-2, -1, 1, 2}, weights[] = {1, -8, 8, -1};
  Case           *c = ctx;
  PetscReal       cost, length;

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(H));
  PetscCall(MatNorm(V, NORM_FROBENIUS, &length));
  for (int i = 0; i < 4 && length > 0; i++) {
    PetscCall(RSANEManifoldCombine(c->m, steps[i] / length, V, 1, X, c->Y));
    PetscCall(Cost(solver, c->Y, &cost, c->F, c));
    PetscCall(MatAXPY(H, weights[i] * length / 12, c->F, SAME_NONZERO_PATTERN));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(MPI_Comm comm, int kind, Case *c)
{
  Mat *const all[] = {&c->T, &c->X, &c->Y, &c->U, &c->V, &c->E, &c->F, &c->H};

  PetscFunctionBeginUser;
  *c = (Case){.unit = 1};
  PetscCall(Create(comm, kind, &c->m));
  PetscCall(RSANEManifoldCreateMat(c->m, all[0]));
  for (size_t i = 1; i < PETSC_STATIC_ARRAY_LENGTH(all); i++) PetscCall(MatDuplicate(c->T, MAT_COPY_VALUES, all[i]));
  PetscCall(RSANEManifoldRandomPoint(c->m, 7, c->T));
  PetscCall(RSANEManifoldRandomPoint(c->m, 3, c->X));
  PetscCall(RSANEManifoldRandomTangent(c->m, c->X, 0, RSANE_STREAM_CHECK, 2, c->U));
  PetscCall(RSANEManifoldRandomTangent(c->m, c->X, 0, RSANE_STREAM_CHECK, 3, c->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Case *c)
{
  Mat *const all[] = {&c->T, &c->X, &c->Y, &c->U, &c->V, &c->E, &c->F, &c->H};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(all); i++) PetscCall(MatDestroy(all[i]));
  PetscCall(RSANEManifoldDestroy(&c->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivatives along V of the cost and of |gradient|^2 / 2. */
static PetscErrorCode Slopes(Case *c, PetscReal slopes[2])
{
  const PetscReal h = 1e-6;
  PetscReal       cost, square;

  PetscFunctionBeginUser;
  slopes[0] = slopes[1] = 0;
  for (int side = -1; side <= 1; side += 2) {
    PetscCall(RSANEManifoldRetract(c->m, c->X, side * h, c->V, c->Y));
    PetscCall(Cost(NULL, c->Y, &cost, c->F, c));
    PetscCall(RSANEManifoldConvertGradient(c->m, c->Y, c->F, c->F));
    PetscCall(RSANEManifoldInner(c->m, c->Y, c->F, c->F, &square));
    slopes[0] += side * cost / (2 * h);
    slopes[1] += side * square / (4 * h);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Levi-Civita's is the one connection that makes Hessians symmetric and is compatible with the metric. */
static PetscErrorCode TestDerivatives(Case *c)
{
  PetscReal cost, slopes[2], first, second, uv, vu;

  PetscFunctionBeginUser;
  PetscCall(Slopes(c, slopes));
  PetscCall(Cost(NULL, c->X, &cost, c->E, c));
  PetscCall(Hessian(NULL, c->X, c->U, c->H, c));
  PetscCall(RSANEManifoldConvertHessian(c->m, c->X, c->E, c->U, c->H, c->H));
  PetscCall(RSANEManifoldInner(c->m, c->X, c->H, c->V, &uv));
  PetscCall(Hessian(NULL, c->X, c->V, c->H, c));
  PetscCall(RSANEManifoldConvertHessian(c->m, c->X, c->E, c->V, c->H, c->Y));
  PetscCall(RSANEManifoldConvertGradient(c->m, c->X, c->E, c->F));
  PetscCall(RSANEManifoldInner(c->m, c->X, c->Y, c->U, &vu));
  PetscCall(RSANEManifoldInner(c->m, c->X, c->F, c->V, &first));
  PetscCall(RSANEManifoldInner(c->m, c->X, c->F, c->Y, &second));
  ExpectClose(first, slopes[0], 1e-6 * fabs(first));
  ExpectClose(second, slopes[1], 1e-6 * fabs(second));
  ExpectClose(uv, vu, 1e-8 * fabs(uv));
  if (c->m->ops->localinner) PetscFunctionReturn(PETSC_SUCCESS);

  /* What a user's manifold gets */
  PetscCall(RSANEManifoldHessianByDifferences(c->m, c->X, c->E, c->V, c->H));
  PetscCall(RSANEManifoldInner(c->m, c->X, c->H, c->U, &vu));
  ExpectClose(uv, vu, 1e-8 * fabs(uv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constraints, by plain loops: Sylvester's criterion for a block, and a determinant for a factor's rank. */
static PetscReal Determinant(RSANEBlock A)
{
  PetscReal sum = 0;

  for (int j = 0; j < P; j++)
    sum +=
        At(A, 0, j) * (At(A, 1, (j + 1) % P) * At(A, 2, (j + 2) % P) - At(A, 1, (j + 2) % P) * At(A, 2, (j + 1) % P));
  return sum;
}

static PetscErrorCode ExpectDefinite(RSANEBlock A)
{
  PetscScalar      entries[P * P];
  const RSANEBlock B = RSANEBlockPacked(entries, P, P);

  PetscFunctionBeginUser;
  Expect(At(A, 0, 0) > 0 && At(A, 0, 1) == At(A, 1, 0) && At(A, 0, 2) == At(A, 2, 0) && At(A, 1, 2) == At(A, 2, 1));
  RSANEBlockCombine(1 / At(A, 0, 0), A, 0, B, B);
  Expect(At(B, 1, 1) - PetscSqr(At(B, 0, 1)) > 1e-12 && Determinant(B) > 1e-12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectConstraints(RSANEManifold m, Mat X)
{
  PetscScalar G[P * P];
  RSANEBlock  x;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockRead(X, &x));
  for (PetscInt i = 0; i < x.rows && Is(m, RSANEMANIFOLDPOSITIVEDEFINITE); i += P)
    PetscCall(ExpectDefinite(RSANEBlockRows(x, i, P)));
  for (PetscInt i = 0; i < x.rows && Is(m, RSANEMANIFOLDSIMPLEX); i++) {
    PetscReal sum = 0;

    for (PetscInt j = 0; j < x.cols; j++) sum += At(x, i, j) > 0 ? At(x, i, j) : NAN;
    ExpectClose(sum, 1, 1e-15);
  }
  for (int s = 0; s < 2 && Is(m, RSANEMANIFOLDFIXEDRANK); s++) {
    PetscCall(Gram(m, RSANEManifoldFactorBlock(m, x, s), RSANEManifoldFactorBlock(m, x, s), G));
    PetscCall(ExpectDefinite(RSANEBlockPacked(G, P, P)));
  }
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectPoint(RSANEManifold m, Mat X)
{
  PetscBool passed;

  PetscFunctionBeginUser;
  PetscCall(ExpectConstraints(m, X));
  PetscCall(RSANEManifoldCheck(m, X, NULL, &passed));
  if (!passed) PetscCall(RSANEManifoldCheck(m, X, PETSC_VIEWER_STDOUT_WORLD, NULL));
  Expect(passed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any matrix becomes a point: one of any scale, one of equal entries, and zero. So does any step. */
static PetscErrorCode TestPoints(Case *c)
{
  const PetscReal scales[] = {1, 1e-60, 1e60, 0}, steps[] = {1, -1e30};
  RSANEBlock      y;
  PetscReal       norm;

  PetscFunctionBeginUser;
  PetscCall(ExpectPoint(c->m, c->X));
  for (size_t i = 0; i <= PETSC_STATIC_ARRAY_LENGTH(scales); i++) {
    PetscCall(RSANEManifoldGaussian(c->m, 1, RSANE_STREAM_CHECK, 0, c->Y));
    PetscCall(RSANEBlockWrite(c->Y, &y));
    if (i == 0) RSANEBlockSet(y, 2);
    else RSANEBlockScale(y, scales[i - 1]);
    PetscCall(RSANEBlockRestoreWrite(c->Y, &y));
    PetscCall(RSANEManifoldNormalize(c->m, c->Y));
    PetscCall(ExpectPoint(c->m, c->Y));
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(steps); i++) {
    PetscCall(RSANEManifoldRetract(c->m, c->X, steps[i], c->V, c->Y));
    PetscCall(ExpectConstraints(c->m, c->Y));
  }
  PetscCall(RSANEManifoldRetract(c->m, c->X, INFINITY, c->V, c->Y));
  PetscCall(RSANEManifoldAmbientNorm(c->m, c->Y, &norm));
  Expect(!isfinite(norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Case *c, RSANEType type, PetscInt maxit, const char checkpoint[], const char restart[],
                            PetscReal *cost)
{
  RSANE                solver;
  RSANEConvergedReason reason;
  PetscBool            passed = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscCall(RSANECreate(RSANEComm(c->m), &solver));
  PetscCall(RSANESetManifold(solver, c->m));
  PetscCall(RSANESetCost(solver, Cost, c));
  PetscCall(RSANESetCostHessian(solver, c->differences ? NULL : Hessian, c));
  PetscCall(RSANESetType(solver, type));
  PetscCall(RSANESetTolerances(solver, 1e-7 * c->unit, 0, maxit));
  PetscCall(RSANESetCheckpoint(solver, checkpoint, 0));
  if (restart) PetscCall(RSANESetRestart(solver, restart));
  PetscCall(RSANESetFromOptions(solver));
  if (strcmp(type, RSANENEWTON) == 0) PetscCall(RSANECheck(solver, NULL, NULL, &passed));
  Expect(passed);
  PetscCall(RSANESolve(solver, c->start));
  PetscCall(RSANEGetConvergedReason(solver, &reason));
  Expect(reason > 0 || reason == RSANE_DIVERGED_MAX_IT);
  PetscCall(RSANEGetEnergyValue(solver, cost));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A restart is exact on the same ranks, and on one rank alone it agrees with a run that had only ever that one. */
static PetscErrorCode TestSolves(Case *c, int kind)
{
  const RSANEType types[] = {RSANESECANT, RSANESPECTRAL, RSANEPRP, RSANENEWTON};
  PetscReal       cost, whole;
  Case            alone;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < (PetscGlobalSize == 1 ? PETSC_STATIC_ARRAY_LENGTH(types) : 1); i++) {
    PetscCall(Solve(c, types[i], 2000, NULL, NULL, &cost));
    ExpectClose(cost, 0, 1e-11);
  }
  c->differences = PETSC_TRUE;
  PetscCall(Solve(c, RSANENEWTON, 40, NULL, NULL, &cost));
  ExpectClose(cost, 0, 1e-11);
  PetscCall(Solve(c, RSANESECANT, 6, NULL, NULL, &whole));
  PetscCall(Solve(c, RSANESECANT, 3, "geometry.checkpoint", NULL, &cost));
  PetscCall(Solve(c, RSANESECANT, 6, NULL, "geometry.checkpoint", &cost));
  ExpectClose(cost, whole, 0);
  if (PetscGlobalSize == 1 || PetscGlobalRank > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Open(PETSC_COMM_SELF, kind, &alone));
  for (int restart = 0; restart < 2; restart++) {
    PetscCall(Solve(&alone, RSANESECANT, 6, NULL, restart ? "geometry.checkpoint" : NULL, &cost));
    ExpectClose(cost, whole, 1e-9 * (1 + whole));
  }
  PetscCall(Close(&alone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nearest point of the simplex to (0.9, 0.5, -0.2, 0.1) lies on an edge, at (0.7, 0.3, 0, 0). The start is so near
   another vertex that its gradient is below any tolerance. */
static PetscErrorCode TestBoundary(Case *c)
{
  const PetscScalar target[] = {0.9, 0.5, -0.2, 0.1};
  RSANEBlock        t, x;
  PetscReal         cost;

  PetscFunctionBeginUser;
  PetscCall(RSANEBlockWrite(c->T, &t));
  PetscCall(RSANEBlockWrite(c->X, &x));
  for (PetscInt j = 0; j < t.cols; j++) {
    RSANEBlockSet(RSANEBlockColumns(t, j, 1), target[j]);
    RSANEBlockSet(RSANEBlockColumns(x, j, 1), j == 2 ? 1 : 1e-20);
  }
  PetscCall(RSANEBlockRestoreWrite(c->X, &x));
  PetscCall(RSANEBlockRestoreWrite(c->T, &t));
  for (int given = 0; given < 2; given++) {
    c->start = given ? c->X : NULL;
    PetscCall(Solve(c, RSANESECANT, 200, NULL, NULL, &cost));
    ExpectClose(cost, ROWS * 0.065, 1e-11);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The default start has entries near 1, and the matrix to be found need not. */
static PetscErrorCode TestUnits(Case *c)
{
  PetscReal cost;

  PetscFunctionBeginUser;
  for (int power = -12; power <= 12; power += 24) {
    c->unit = pow(10, power);
    PetscCall(RSANEManifoldRandomPoint(c->m, 7, c->T));
    PetscCall(MatScale(c->T, sqrt(c->unit)));
    PetscCall(Solve(c, RSANESECANT, 100, NULL, NULL, &cost));
    ExpectClose(cost / PetscSqr(c->unit), 0, 1e-11);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factor's matrix shares the point's entries, in a product of products too. Only a factor of zeros is drawn. */
static PetscErrorCode TestFactors(Case *c)
{
  RSANEManifold fixed;
  Mat           pair, R, flat;
  PetscInt      count, rows, cols;
  PetscReal     whole, part, norms[P];

  PetscFunctionBeginUser;
  PetscCall(RSANEManifoldGetFactorCount(c->m, &count));
  ExpectEqual(count, PRODUCT);
  PetscCall(RSANEManifoldGetFactor(c->m, FIXEDRANK, &fixed));
  PetscCall(RSANEManifoldGetFactorMat(c->m, c->X, FIXEDRANK, &pair));
  PetscCall(RSANEManifoldGetFactorMat(fixed, pair, 1, &R));
  PetscCall(MatGetSize(R, &rows, &cols));
  Expect(rows == COLUMNS && cols == P);
  PetscCall(MatZeroEntries(c->X));
  PetscCall(MatSetValue(R, COLUMNS - 1, 1, 5, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(R, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(R, MAT_FINAL_ASSEMBLY));
  PetscCall(MatNorm(c->X, NORM_FROBENIUS, &whole));
  ExpectClose(whole, 5, 0);

  PetscCall(RSANEManifoldCompleteStart(c->m, 0, PETSC_TRUE, c->X));
  PetscCall(ExpectPoint(c->m, c->X));
  PetscCall(MatGetColumnNorms(R, NORM_1, norms));
  Expect(norms[0] > 0 && norms[1] == 5);
  PetscCall(RSANEManifoldGetFactorMat(c->m, c->X, EUCLIDEAN, &flat));
  PetscCall(MatNorm(flat, NORM_FROBENIUS, &part));
  ExpectClose(part, 0, 0);

  ExpectError(RSANEManifoldGetFactorMat(c->m, c->X, PRODUCT, &R), "no factor 8");
  ExpectError(RSANEManifoldGetFactorMat(c->m, pair, 0, &R), "but the manifold's are");
  ExpectError(RSANEPointSave(c->X, "product.mtx"), "each factor");
  ExpectError(RSANEPointLoad(c->X, "product.mtx"), "each factor");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LocalInner_Doubled(PETSC_UNUSED RSANEManifold manifold, PETSC_UNUSED Mat X, Mat U, Mat V,
                                         PetscReal *share)
{
  RSANEOperands o = {.U = U, .V = V};

  PetscFunctionBeginUser;
  PetscCall(RSANEOperandsGet(&o));
  *share = 2 * RSANEBlockDot(o.u, o.v);
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's metric counts in a product, also after the user has placed another array in the point. */
static PetscErrorCode TestUsersFactor(void)
{
  const RSANEManifoldOps ops = {.localinner = LocalInner_Doubled};
  PetscScalar            entries[] = {1, 2, 3};
  RSANEManifold          factors[2], product;
  Mat                    X, G;
  PetscReal              square;

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++)
    PetscCall(RSANEManifoldCreateEuclidean(PETSC_COMM_WORLD, 1, PETSC_DECIDE, i + 1, &factors[i]));
  PetscCall(RSANEManifoldSetOps(factors[1], &ops, sizeof ops, NULL));
  PetscCall(RSANEManifoldCreateProduct(PETSC_COMM_WORLD, 2, factors, &product));
  PetscCall(RSANEManifoldCreateMat(product, &X));
  PetscCall(RSANEManifoldCreateMat(product, &G));
  PetscCall(MatDensePlaceArray(X, entries));
  PetscCall(RSANEManifoldInner(product, X, X, X, &square));
  ExpectClose(square, PetscGlobalSize * (1 + 2 * (4 + 9)), 0);
  PetscCall(MatDenseResetArray(X));
  ExpectError(RSANEManifoldConvertGradient(product, X, G, G), "needs the operation 'gradient'");
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&G));
  PetscCall(RSANEManifoldDestroy(&product));
  for (int i = 0; i < 2; i++) PetscCall(RSANEManifoldDestroy(&factors[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestRefusals(void)
{
  RSANEManifold m;

  PetscFunctionBeginUser;
  ExpectError(RSANEManifoldCreateProduct(PETSC_COMM_WORLD, 0, NULL, &m), "at least one");
  ExpectError(RSANEManifoldCreatePositiveDefinite(PETSC_COMM_WORLD, PETSC_DECIDE, 7, 2, &m), "whole blocks");
  ExpectError(RSANEManifoldCreateFixedRank(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 4, 0, 1, &m), "cannot have");
  PetscCall(RSANEManifoldCreateFixedRank(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 4, 2, 3, &m));
  ExpectError(RSANEManifoldSetUp(m), "No 4 x 2 matrix has rank 3");
  PetscCall(RSANEManifoldDestroy(&m));
  PetscCall(RSANEManifoldCreateGrassmann(PETSC_COMM_WORLD, PETSC_DECIDE, 2, 3, &m));
  ExpectError(RSANEManifoldSetUp(m), "no 3 orthonormal columns");
  PetscCall(RSANEManifoldSetType(m, RSANEMANIFOLDPOSITIVEDEFINITE));
  ExpectError(RSANEManifoldSetUp(m), "block size must be 3");
  PetscCall(RSANEManifoldDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Case c;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int kind = 0; kind < KINDS; kind++) {
    PetscCall(Open(PETSC_COMM_WORLD, kind, &c));
    PetscCall(TestDerivatives(&c));
    if (kind < STIEFEL) PetscCall(TestPoints(&c));
    if (kind < STIEFEL || kind == PRODUCT) PetscCall(TestSolves(&c, kind));
    if (kind == SIMPLEX) PetscCall(TestBoundary(&c));
    if (kind == FIXEDRANK) PetscCall(TestUnits(&c));
    if (kind == PRODUCT) PetscCall(TestFactors(&c));
    PetscCall(Close(&c));
  }
  PetscCall(TestUsersFactor());
  PetscCall(TestRefusals());
  PetscCall(PetscFinalize());
  return 0;
}
