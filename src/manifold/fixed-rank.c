/* Matrices of rank k, kept as factors L R'. The pairs (L M, R inv(M)') are one point, and the metric
   tr(U_L'V_L R'R) + tr(U_R'V_R L'L) is the same for them all (Mishra, Apuroop and Sepulchre). It weighs a step by what
   it does to the matrix, so that small singular values converge as fast as large ones.

   The formulas are symmetric in L and R. They are written for the factor X_s, with the other one X_o and G = X'X. */
#include "block/small.h"
#include "manifold/manifold.h"

enum { SIDES = 2 };

/* The k x k matrices of each side. Those from GRAM on are summed over the ranks, in one message. */
enum { CHOLESKY, INVERSE_CHOLESKY, INVERSE, WORK, GRAM, FIRST, SECOND, THIRD, KINDS };

/* A start is repaired at most this often: for zero columns, for dependent ones, and for bad luck. */
enum { REPAIRS = 3 };

static PetscInt Rank(RSANEManifold manifold)
{
  return manifold->factors[0]->p;
}

static RSANEBlock Small(RSANEManifold manifold, int kind, int side)
{
  const PetscInt k = Rank(manifold);

  return RSANEBlockPacked((PetscScalar *)manifold->data + (size_t)(SIDES * kind + side) * (size_t)k * (size_t)k, k, k);
}

/* This rank's share of U_s'V_s, for both sides. */
static void Products(RSANEManifold manifold, RSANEBlock U, RSANEBlock V, int kind)
{
  for (int s = 0; s < SIDES; s++)
    RSANEBlockGram(RSANEManifoldFactorBlock(manifold, U, s), RSANEManifoldFactorBlock(manifold, V, s),
                   Small(manifold, kind, s));
}

/* Sums the Gram matrices of X and the products up to `last`. Their inverses are NaN if X has lost its rank. */
static PetscErrorCode Measure(RSANEManifold manifold, RSANEBlock X, int last)
{
  PetscFunctionBegin;
  Products(manifold, X, X, GRAM);
  PetscCall(
      RSANESum(RSANEComm(manifold), SIDES * (last - GRAM + 1) * PetscSqr(Rank(manifold)), Small(manifold, GRAM, 0).a));
  for (int s = 0; s < SIDES; s++) {
    const RSANEBlock Z = Small(manifold, INVERSE_CHOLESKY, s), Zt = Small(manifold, WORK, s);

    RSANESmallCholesky(Small(manifold, GRAM, s), Small(manifold, CHOLESKY, s), Z);
    RSANEBlockTranspose(Z, Zt);
    RSANEBlockGram(Zt, Zt, Small(manifold, INVERSE, s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V_s = V_s C */
static void Rotate(RSANEManifold manifold, RSANEBlock V, int s, RSANEBlock C)
{
  RSANEBlockRotate(RSANEManifoldFactorBlock(manifold, V, s), C, Small(manifold, WORK, s));
}

/* W_s = W_s + alpha V_s C */
static void Add(RSANEManifold manifold, PetscReal alpha, RSANEBlock V, RSANEBlock C, RSANEBlock W, int s)
{
  RSANEBlockMultiply(alpha, RSANEManifoldFactorBlock(manifold, V, s), C, 1, RSANEManifoldFactorBlock(manifold, W, s));
}

/* The mean square of a side's entries. */
static PetscReal MeanSquare(RSANEManifold manifold, int s)
{
  const RSANEBlock G = Small(manifold, GRAM, s);
  PetscReal        trace = 0;

  for (PetscInt j = 0; j < G.cols; j++) trace += RSANEBlockColumn(G, j)[j];
  return trace / ((PetscReal)G.cols * (PetscReal)manifold->factors[s]->rows->N);
}

/* Draws the zero columns of a side, or else all of them, at the size of the entries that it has. */
static void Repair(RSANEManifold manifold, RSANEBlock X, int s, PetscInt seed)
{
  const RSANEBlock G = Small(manifold, GRAM, s), x = RSANEManifoldFactorBlock(manifold, X, s);
  const PetscReal  square = MeanSquare(manifold, s) > 0 ? MeanSquare(manifold, s) : MeanSquare(manifold, 1 - s);
  PetscBool        zeros = PETSC_FALSE;

  for (PetscInt j = 0; j < G.cols; j++)
    if (RSANEBlockColumn(G, j)[j] == 0) zeros = PETSC_TRUE;
  for (PetscInt j = 0; j < G.cols; j++) {
    if (zeros && RSANEBlockColumn(G, j)[j] != 0) continue;
    RSANEBlockRandom(RSANEBlockColumns(x, j, 1), seed, RSANE_STREAM_START, manifold->factors[s]->rows->rstart, j);
    RSANEBlockScale(RSANEBlockColumns(x, j, 1), square > 0 ? sqrt(square) : 1);
  }
}

static PetscErrorCode Normalize_FixedRank(RSANEManifold manifold, Mat X)
{
  RSANEOperands o = {.W = X};
  PetscBool     repaired = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  for (int pass = 0; pass < REPAIRS && repaired; pass++) {
    PetscCall(Measure(manifold, o.w, GRAM));
    repaired = PETSC_FALSE;
    for (int s = 0; s < SIDES; s++) {
      PetscBool deficient = (PetscBool)(RSANEBlockIsFinite(Small(manifold, GRAM, s)) &&
                                        !RSANEBlockIsFinite(Small(manifold, CHOLESKY, s)));

      PetscCall(RSANEAny(RSANEComm(manifold), &deficient));
      if (!deficient) continue;
      Repair(manifold, o.w, s, RSANEFactorSeed(pass, s));
      repaired = PETSC_TRUE;
    }
  }
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes the part (L M, -R M') that leaves L R' as it is: V_s + X_s (A_o' - A_s) / 2, with A = inv(G) X'V. */
static PetscErrorCode Project(RSANEManifold manifold, RSANEBlock X, RSANEBlock V)
{
  PetscFunctionBegin;
  Products(manifold, X, V, FIRST);
  PetscCall(Measure(manifold, X, FIRST));
  for (int s = 0; s < SIDES; s++)
    RSANEBlockMultiply(1, Small(manifold, INVERSE, s), Small(manifold, FIRST, s), 0, Small(manifold, SECOND, s));
  for (int s = 0; s < SIDES; s++) {
    const RSANEBlock M = Small(manifold, WORK, s);

    RSANEBlockTranspose(Small(manifold, SECOND, 1 - s), M);
    RSANEBlockCombine(1, M, -1, Small(manifold, SECOND, s), M);
    Add(manifold, 0.5, X, M, V, s);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project_FixedRank(RSANEManifold manifold, Mat X, Mat V)
{
  RSANEOperands o = {.X = X, .W = V};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  PetscCall(Project(manifold, o.x, o.w));
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Inners_FixedRank(RSANEManifold manifold, RSANEBlock X, PetscInt count, const RSANEBlock U[],
                                       const RSANEBlock V[], PetscReal shares[])
{
  PetscFunctionBegin;
  PetscCall(Measure(manifold, X, GRAM));
  for (PetscInt i = 0; i < count; i++) {
    Products(manifold, U[i], V[i], FIRST);
    for (int s = 0; s < SIDES; s++) shares[i] += RSANEBlockDot(Small(manifold, FIRST, s), Small(manifold, GRAM, 1 - s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X + tV, without the default's repair: a step that loses the rank gives NaN in the gradient, and is shortened. */
static PetscErrorCode Retract_FixedRank(RSANEManifold manifold, Mat X, PetscReal t, Mat V, Mat Y)
{
  return RSANEManifoldCombine(manifold, t, V, 1, X, Y);
}

/* With G_o = C'C, the length of V_s is that of V_s C'. The transport keeps that product, and projects. */
static PetscErrorCode Transport_FixedRank(RSANEManifold manifold, Mat X, Mat Y, Mat V)
{
  RSANEOperands o = {.X = X, .U = Y, .W = V};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  PetscCall(Measure(manifold, o.x, GRAM));
  for (int s = 0; s < SIDES; s++) RSANEBlockCopy(Small(manifold, CHOLESKY, s), Small(manifold, FIRST, s));
  PetscCall(Measure(manifold, o.u, GRAM));
  for (int s = 0; s < SIDES; s++) {
    const RSANEBlock M = Small(manifold, SECOND, s), Mt = Small(manifold, THIRD, s);

    RSANEBlockMultiply(1, Small(manifold, INVERSE_CHOLESKY, 1 - s), Small(manifold, FIRST, 1 - s), 0, M);
    RSANEBlockTranspose(M, Mt);
    Rotate(manifold, o.w, s, Mt);
  }
  PetscCall(Project(manifold, o.u, o.w));
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* E_s inv(G_o). It is tangent if the cost depends on L R' alone, and a projection would hide a cost that does not. */
static PetscErrorCode Gradient_FixedRank(RSANEManifold manifold, Mat X, Mat E)
{
  RSANEOperands o = {.X = X, .W = E};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  PetscCall(Measure(manifold, o.x, GRAM));
  for (int s = 0; s < SIDES; s++) Rotate(manifold, o.w, s, Small(manifold, INVERSE, 1 - s));
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By Koszul's formula, the projection of (H_s - F_s sym(V_o'X_o) + V_s sym(F_o'X_o) - X_s sym(F_o'V_o)) inv(G_o), where
   F_s = E_s inv(G_o) is the gradient. */
static PetscErrorCode Hessian_FixedRank(RSANEManifold manifold, Mat X, Mat E, Mat V, Mat H)
{
  RSANEOperands o = {.X = X, .U = E, .V = V, .W = H};

  PetscFunctionBegin;
  PetscCall(RSANEOperandsGet(&o));
  Products(manifold, o.v, o.x, FIRST);
  Products(manifold, o.u, o.x, SECOND);
  Products(manifold, o.u, o.v, THIRD);
  PetscCall(Measure(manifold, o.x, THIRD));
  for (int s = 0; s < SIDES; s++) {
    const RSANEBlock M = Small(manifold, WORK, s);

    RSANEBlockSymmetrize(Small(manifold, FIRST, 1 - s));
    RSANEBlockMultiply(1, Small(manifold, INVERSE, 1 - s), Small(manifold, FIRST, 1 - s), 0, M);
    Add(manifold, -1, o.u, M, o.w, s);
    for (int kind = SECOND; kind <= THIRD; kind++) {
      RSANEBlockMultiply(1, Small(manifold, INVERSE, s), Small(manifold, kind, 1 - s), 0, M);
      RSANEBlockSymmetrize(M);
      Add(manifold, kind == SECOND ? 1 : -1, kind == SECOND ? o.v : o.x, M, o.w, s);
    }
    Rotate(manifold, o.w, s, Small(manifold, INVERSE, 1 - s));
  }
  PetscCall(Project(manifold, o.x, o.w));
  PetscCall(RSANEOperandsRestore(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_FixedRank(RSANEManifold manifold)
{
  const PetscInt m = manifold->factors[0]->rows->N, n = manifold->factors[1]->rows->N, k = Rank(manifold);
  PetscScalar   *small;

  PetscFunctionBegin;
  PetscCheck(k <= PetscMin(m, n) && manifold->factors[1]->p == k, RSANEComm(manifold), PETSC_ERR_ARG_OUTOFRANGE,
             "No %" PetscInt_FMT " x %" PetscInt_FMT " matrix has rank %" PetscInt_FMT, m, n, k);
  PetscCall(PetscMalloc1((size_t)SIDES * KINDS * (size_t)k * (size_t)k, &small));
  manifold->data = small;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_FixedRank(RSANEManifold manifold, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(viewer,
                                "factors of a %" PetscInt_FMT " x %" PetscInt_FMT " matrix of rank %" PetscInt_FMT "\n",
                                manifold->factors[0]->rows->N, manifold->factors[1]->rows->N, Rank(manifold));
}

static PetscErrorCode Destroy_FixedRank(RSANEManifold manifold)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(manifold->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreateFixedRank(MPI_Comm comm, PetscInt mlocal, PetscInt nlocal, PetscInt m, PetscInt n,
                                            PetscInt k, RSANEManifold *manifold)
{
  static const RSANEManifoldOps ops = {.normalize = Normalize_FixedRank,
                                       .project = Project_FixedRank,
                                       .localinner = RSANEManifoldLocalInner,
                                       .retract = Retract_FixedRank,
                                       .transport = Transport_FixedRank,
                                       .setup = SetUp_FixedRank,
                                       .view = View_FixedRank,
                                       .destroy = Destroy_FixedRank,
                                       .gradient = Gradient_FixedRank,
                                       .hessian = Hessian_FixedRank};
  RSANEManifold                 factors[SIDES] = {NULL, NULL};

  PetscFunctionBegin;
  RSANECheckPointer(manifold);
  *manifold = NULL;
  PetscErrorCode error = RSANEManifoldCreateEuclidean(comm, mlocal, m, k, &factors[0]);
  if (!error) error = RSANEManifoldCreateEuclidean(comm, nlocal, n, k, &factors[1]);
  if (!error) error = RSANEManifoldCreateProduct(comm, SIDES, factors, manifold);
  for (int s = 0; s < SIDES; s++) PetscCall(RSANEManifoldDestroy(&factors[s]));
  PetscCall(error);
  /* It is stored as that product, and has a geometry of its own. */
  PetscCall(PetscObjectChangeTypeName((PetscObject)*manifold, RSANEMANIFOLDFIXEDRANK));
  PetscCall(RSANEManifoldSetOps(*manifold, &ops, sizeof(ops), NULL));
  (*manifold)->inners = Inners_FixedRank;
  (*manifold)->cone = PETSC_TRUE;
  (*manifold)->product = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
