/* The type rsane_aggregation: smoothed aggregation, for elasticity and elements of high order.

   It keeps the matrix's near-null space if there is one. Otherwise it finds the nodes in the pattern, builds a cycle
   that keeps the translations, and finds the lowest Ritz vectors with that. Within an aggregate those are nearly rigid
   motions, and so supply the rotations of a second cycle. */
#include "block/dense.h"
#include "kernels/operator.h"
#include "precond/multigrid/hierarchy.h"
#include "precond/multigrid/nodes.h"
#include "precond/multigrid/reorder.h"

enum { RITZ_VECTORS = 8, RITZ_STEPS = 6 };

static const PetscReal DEPENDENT = 1e-12; /* an eigenvalue of a Gram matrix with a unit diagonal */

/* The matrix in its new order. */
typedef struct {
  RSANEShifted M;
  RSANESparse  A, Q;
  RSANENodes   nodes;
  PetscInt     builds;
} Body;

/* Builds the levels for the vectors X, which are in the user's order. The `last` build takes body->A away. */
static PetscErrorCode BuildFor(PC pc, Body *body, RSANEBlock X, PetscInt exact, PetscInt most, PetscBool last)
{
  RSANESmooth  smooth = {.exact = exact, .most = most, .nodes = body->nodes.count};
  RSANEBuilder b = {body->A, body->M.shift, &smooth, .borrowed = (PetscBool)!last,
                    .again = (PetscBool)(body->builds++ > 0)};

  PetscFunctionBegin;
  if (last) body->A = (RSANESparse){0};
  PetscCall(RSANEReorderBlock(&body->Q, X, &smooth.vectors));
  PetscCall(RSANEMalloc(smooth.nodes + 1, &smooth.first));
  PetscCall(PetscArraycpy(smooth.first, body->nodes.first, smooth.nodes + 1));
  PetscCall(RSANEHierarchyBuild(pc, body->M.A, &body->Q, &b));
  PetscCall(RSANESmoothReset(&smooth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = Diag(d) X */
static void Weigh(const PetscReal d[], RSANEBlock X, RSANEBlock Y)
{
  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows; i++) RSANEBlockColumn(Y, j)[i] = d[i] * RSANEBlockColumn(X, j)[i];
}

/* Turns the first RITZ_VECTORS columns of S into the lowest Ritz vectors of (A, D) in its span, with unit energy, and
   AS with them. inverses[] gets the reciprocals of their values. DS is work space. */
static PetscErrorCode RayleighRitz(MPI_Comm comm, RSANEDense dense, const PetscReal d[], RSANEBlock S, RSANEBlock AS,
                                   RSANEBlock DS, PetscReal inverses[])
{
  enum { MOST = 2 * RITZ_VECTORS };
  const PetscInt   k = S.cols;
  PetscReal        room[3 * MOST * MOST], values[MOST], scale[MOST];
  const RSANEBlock all = RSANEBlockPacked(room, k, 3 * k), H = RSANEBlockColumns(all, 0, k);
  const RSANEBlock G = RSANEBlockColumns(all, k, k), C = RSANEBlockColumns(all, 2 * k, k);

  PetscFunctionBegin;
  Weigh(d, S, DS);
  RSANEBlockGramSymmetric(S, AS, H);
  RSANEBlockGramSymmetric(S, DS, G);
  PetscCall(RSANESum(comm, 2 * k * k, room));
  for (PetscInt j = 0; j < k; j++) scale[j] = H.a[j * k + j] > 0 ? 1 / sqrt(H.a[j * k + j]) : 0;
  for (PetscInt e = 0; e < k * k; e++) H.a[e] *= scale[e % k] * scale[e / k];
  PetscCall(RSANEDenseEigen(dense, H, values));
  for (PetscInt e = 0; e < k * k; e++) H.a[e] *= values[e / k] > DEPENDENT ? scale[e % k] / sqrt(values[e / k]) : 0;
  RSANEBlockMultiply(-1, G, H, 0, C);
  RSANEBlockGramSymmetric(H, C, G);
  PetscCall(RSANEDenseEigen(dense, G, values));
  RSANEBlockMultiply(1, H, G, 0, C);
  RSANEBlockRotate(S, RSANEBlockColumns(C, 0, RITZ_VECTORS), DS);
  RSANEBlockRotate(AS, RSANEBlockColumns(C, 0, RITZ_VECTORS), DS);
  for (PetscInt j = 0; j < RITZ_VECTORS; j++) inverses[j] = -values[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few steps of preconditioned steepest descent, from random vectors. */
static PetscErrorCode FindRitzVectors(PC pc, RSANEShifted M, RSANEBlock result)
{
  enum { K = RITZ_VECTORS };
  PetscReal     inverses[K], *d;
  PetscInt      first;
  RSANEOperator op;
  RSANEDense    dense;
  RSANEBlock    all;
  Vec           diagonal;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(M.A, &first, NULL));
  PetscCall(MatCreateVecs(M.A, &diagonal, NULL));
  PetscCall(MatGetDiagonal(M.A, diagonal));
  PetscCall(VecGetArray(diagonal, &d));
  PetscCall(RSANEOperatorCreateForBlocks(M.A, RSANEPCSelf(pc)->kernel, K, NULL, &op));
  PetscCall(RSANEDenseCreate(RSANEComm(pc), 2 * K, &dense));
  PetscCall(RSANEBlockAllocate(result.rows, 6 * K, &all));
  const RSANEBlock S = RSANEBlockColumns(all, 0, 2 * K), AS = RSANEBlockColumns(all, 2 * K, 2 * K);
  const RSANEBlock work = RSANEBlockColumns(all, 4 * K, 2 * K), R = RSANEBlockColumns(work, 0, K);

  RSANEBlockRandom(R, 0, RSANE_STREAM_PROBE, first, 0);
  for (PetscInt i = 0; i < R.rows; i++) {
    d[i] = M.scale * d[i] - M.shift;
    for (PetscInt j = 0; j < K; j++) RSANEBlockColumn(R, j)[i] *= sqrt(d[i]);
  }
  for (PetscInt step = 0; step < RITZ_STEPS; step++) {
    const RSANEBlock W = RSANEBlockColumns(S, K, K), AW = RSANEBlockColumns(AS, K, K);

    PetscCall(RSANEHierarchyApply(pc, R, W));
    PetscCall(RSANEOperatorApply(op, M.scale, W, AW));
    RSANEBlockCombine(1, AW, -M.shift, W, AW);
    PetscCall(RayleighRitz(RSANEComm(pc), dense, d, S, AS, work, inverses));
    Weigh(d, RSANEBlockColumns(S, 0, K), R);
    for (PetscInt j = 0; j < K; j++)
      RSANEBlockCombine(inverses[j], RSANEBlockColumns(AS, j, 1), -1, RSANEBlockColumns(R, j, 1),
                        RSANEBlockColumns(R, j, 1));
  }
  RSANEBlockCopy(RSANEBlockColumns(S, 0, K), result);
  PetscCall(RSANEBlockFree(&all));
  PetscCall(RSANEDenseDestroy(&dense));
  PetscCall(RSANEOperatorDestroy(&op));
  PetscCall(VecRestoreArray(diagonal, &d));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildForNullSpace(PC pc, Body *body, PetscLayout map, MatNullSpace near)
{
  const PetscScalar *values;
  const Vec         *vectors;
  PetscBool          constant;
  PetscInt           count;
  RSANEBlock         X;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(near, &constant, &count, &vectors));
  count = PetscMin(count, RSANE_MAX_SMOOTH - 1);
  PetscCall(RSANEBlockAllocate(map->n, count + (constant || !count), &X));
  RSANEBlockSet(X, 1 / sqrt((PetscReal)map->N));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecGetArrayRead(vectors[j], &values));
    RSANEBlockCopy(RSANEBlockPacked((PetscScalar *)values, X.rows, 1), RSANEBlockColumns(X, j, 1));
    PetscCall(VecRestoreArrayRead(vectors[j], &values));
  }
  PetscCall(BuildFor(pc, body, X, X.cols, X.cols, PETSC_TRUE));
  PetscCall(RSANEBlockFree(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildAdaptively(PC pc, Body *body, PetscLayout map)
{
  const PetscInt d = body->nodes.size, rotations = d == 1 ? 0 : d == 2 ? 1 : 3;
  RSANEBlock     X;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(map->n, d + (rotations ? RITZ_VECTORS : 0), &X));
  for (PetscInt i = 0; i < X.rows; i++) RSANEBlockColumn(X, body->nodes.component[i])[i] = 1;
  PetscCall(BuildFor(pc, body, RSANEBlockColumns(X, 0, d), d, d, (PetscBool)!rotations));
  if (rotations && !pc->failedreason) {
    PetscCall(FindRitzVectors(pc, body->M, RSANEBlockColumns(X, d, RITZ_VECTORS)));
    PetscCall(BuildFor(pc, body, X, d, d + rotations, PETSC_TRUE));
  }
  PetscCall(RSANEBlockFree(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PC pc, RSANEShifted M)
{
  Body         body = {.M = M};
  MatNullSpace near;
  PetscLayout  map;

  PetscFunctionBegin;
  RSANEPCSelf(pc)->cost.build = 0;
  PetscCall(RSANEHierarchyReset(pc));
  PetscCall(MatGetLayouts(M.A, &map, NULL));
  PetscCall(MatGetNearNullSpace(M.A, &near));
  PetscCall(RSANESparseFromMat(M.A, M.scale, &body.A));
  PetscCall(RSANENodesCreate(M.A, &body.A, &body.Q, &body.nodes));
  PetscCall(near ? BuildForNullSpace(pc, &body, map, near) : BuildAdaptively(pc, &body, map));
  PetscCall(RSANESparseDestroy(&body.A));
  PetscCall(RSANESparseDestroy(&body.Q));
  PetscCall(RSANENodesDestroy(&body.nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCCreate_Aggregation(PC pc)
{
  static const RSANEPCOps ops = {.size = sizeof(RSANEHierarchy),
                                 .build = Build,
                                 .apply = RSANEHierarchyApply,
                                 .reset = RSANEHierarchyReset,
                                 .lift = RSANE_LIFT};

  return RSANEPCSetOps(pc, &ops);
}
