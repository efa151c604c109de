/* Our PC types serve any KSP, and PETSc's serve the block interface as ours do. */
/* ranks: 1 3 */
#include "inverses.h"

static const Diffusion plane = {.size = {30, 24, 1}, .weight = {1, 1}, .spread = 0.5};

/* Solves M x = M 1 by conjugate gradients, and gives their reason and count. */
static PetscErrorCode Solve(PC pc, Mat M, KSPConvergedReason *reason, PetscInt *its)
{
  PetscReal error;
  KSP       ksp;
  Vec       x, b;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetOperators(ksp, M, M));
  PetscCall(KSPSetTolerances(ksp, 1e-9, 0, PETSC_MAX_REAL, 1000));
  PetscCall(MatCreateVecs(M, &x, &b));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(M, x, b));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, reason));
  PetscCall(KSPGetIterationNumber(ksp, its));
  if (*reason > 0) {
    PetscCall(VecShift(x, -1));
    PetscCall(VecNorm(x, NORM_INFINITY, &error));
    ExpectClose(error, 0, 1e-6);
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Converges within `most` steps or, if that is 0, fails quietly. */
static PetscErrorCode ExpectSolve(PC pc, Mat M, PetscInt most)
{
  KSPConvergedReason reason;
  PCFailedReason     failed;
  PetscInt           its;

  PetscFunctionBeginUser;
  PetscCall(Solve(pc, M, &reason, &its));
  PetscCall(PCGetFailedReason(pc, &failed));
  Expect(most ? reason > 0 && its <= most && !failed : reason == KSP_DIVERGED_PC_FAILED && failed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One PC goes through matrices of several types, scales and patterns. */
static PetscErrorCode ServesKSP(PCType type, PetscInt most)
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ, MATDENSE, MATNEST};
  Mat           A, M;
  PC            pc;

  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, type));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++) {
    Diffusion d = plane;

    d.links = 10 * (PetscInt)t;
    PetscCall(CreateDiffusion(d, &A));
    PetscCall(MatScale(A, t % 2 ? 1e-100 : 1e100));
    PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
    if (strcmp(types[t], MATNEST) != 0) PetscCall(MatConvert(A, types[t], MAT_INITIAL_MATRIX, &M));
    else {
      PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){A, NULL, NULL, A}, &M));
      PetscCall(PCReset(pc));
    }
    PetscCall(ExpectSolve(pc, M, most));
    for (int flip = 0; flip < 2 && !t; flip++) {
      PetscCall(MatScale(M, -1));
      PetscCall(ExpectSolve(pc, M, flip * most));
    }
    PetscCall(MatDestroy(&M));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMatApply() and RSANEPCApply() of any width give what PCApply() does. */
static PetscErrorCode AppliesToBlocks(PCType type)
{
  enum { COLUMNS = 5 };
  RSANEBlock  R, W, expected;
  RSANEPCCost cost;
  Mat         A, dense[2];
  Vec         r, w;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCall(CreateDiffusion(plane, &A));
  PetscCall(CreatePC(type, &pc));
  PetscCall(ExpectShifted(pc, (RSANEShifted){A, NULL, 3, .shift = -0.1}, PETSC_TRUE));
  PetscCall(RSANEPCGetCost(pc, &cost));
  Expect(cost.build > 0 && cost.apply > 0 && cost.bytes > 0 && cost.build < INFINITY);
  PetscCall(RandomBlock(A, COLUMNS, &R));
  PetscCall(RandomBlock(A, COLUMNS, &W));
  PetscCall(RandomBlock(A, COLUMNS, &expected));
  PetscCall(MatCreateVecs(A, &r, &w));
  for (PetscInt j = 0; j < COLUMNS; j++) {
    PetscCall(VecPlaceArray(r, RSANEBlockColumn(R, j)));
    PetscCall(VecPlaceArray(w, RSANEBlockColumn(expected, j)));
    PetscCall(PCApply(pc, r, w));
    PetscCall(VecResetArray(r));
    PetscCall(VecResetArray(w));
  }
  for (PetscInt k = 0; k <= COLUMNS; k++) {
    PetscCall(RSANEPCApply(pc, RSANEBlockColumns(R, 0, k), RSANEBlockColumns(W, 0, k)));
    PetscCall(ExpectNear(RSANEBlockColumns(W, 0, k), expected, 1e-5));
  }
  RSANEBlockSet(W, 0);
  for (int k = 0; k < 2 && strstr(type, "rsane"); k++) {
    PetscCall(
        MatCreateDense(PETSC_COMM_WORLD, R.rows, PETSC_DECIDE, PETSC_DETERMINE, COLUMNS, k ? W.a : R.a, &dense[k]));
    PetscCall(MatDenseSetLDA(dense[k], R.ld));
    if (!k) continue;
    PetscCall(PCMatApply(pc, dense[0], dense[1]));
    PetscCall(ExpectNear(W, expected, 1e-5));
    PetscCall(MatDestroy(&dense[0]));
    PetscCall(MatDestroy(&dense[1]));
  }
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&w));
  PetscCall(RSANEBlockFree(&R));
  PetscCall(RSANEBlockFree(&W));
  PetscCall(RSANEBlockFree(&expected));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC that keeps its operator, here one with nested vectors, is taken to be one of A. */
static PetscErrorCode TakesNestedVectors(void)
{
  RSANEBlock R, W;
  Mat        A, nest;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(CreateDiffusion((Diffusion){.size = {20, 1, 1}, .shift = 4}, &A));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){A, NULL, NULL, A}, &nest));
  PetscCall(MatNestSetVecType(nest, VECNEST));
  PetscCall(CreatePC(PCJACOBI, &pc));
  PetscCall(PCSetOperators(pc, nest, nest));
  PetscCall(ExpectShifted(pc, (RSANEShifted){.scale = 2}, PETSC_TRUE));
  PetscCall(RandomBlock(nest, 2, &R));
  PetscCall(RandomBlock(nest, 2, &W));
  PetscCall(RSANEPCApply(pc, R, W));
  RSANEBlockScale(W, 8);
  PetscCall(ExpectNear(W, R, 1e-15));
  PetscCall(RSANEBlockFree(&R));
  PetscCall(RSANEBlockFree(&W));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&nest));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random symmetric entries with no regard to the diagonal, and none in row 7. */
static PetscErrorCode CreateScattered(PetscInt seed, Mat *A)
{
  enum { N = 40 };
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, LocalRows(N), LocalRows(N), N, N, N, NULL, N, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < N; j++) {
      const PetscReal lot = Uniform(seed, PetscMin(i, j) * N + PetscMax(i, j));

      if (lot < 0.2 && i != 7 && j != 7) PetscCall(MatSetValue(*A, i, j, lot, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The formed matrix has the products of its terms, whatever their patterns, and our types invert the same one. */
static PetscErrorCode Forms(void)
{
  RSANEBlock X, Y, Z;
  Mat        A, B, P = NULL;
  PetscInt   first;
  PC         pc;

  PetscFunctionBeginUser;
  for (PetscInt seed = 0; seed < 6; seed++) {
    PetscCall(CreateScattered(seed / 2, &A));
    PetscCall(CreateScattered(seed, &B));
    PetscCall(MatGetOwnershipRange(A, &first, NULL));
    const RSANEShifted M = {A, seed % 3 ? B : NULL, 3, .shift = -10.0 - (PetscReal)seed};

    PetscCall(RSANEShiftedForm(M, &P));
    PetscCall(RandomBlock(A, 1, &X));
    PetscCall(RandomBlock(A, 1, &Y));
    PetscCall(RandomBlock(A, 1, &Z));
    if (M.B) PetscCall(Multiply(B, X, Z));
    PetscCall(Multiply(A, X, Y));
    RSANEBlockCombine(M.scale, Y, -M.shift, Z, Z);
    if (M.B && first <= 7 && 7 < first + X.rows) Z.a[7 - first] = X.a[7 - first];
    PetscCall(Multiply(P, X, Y));
    PetscCall(ExpectNear(Y, Z, 1e-14));
    for (int multigrid = 0; multigrid < 2 && !M.B; multigrid++) {
      PetscCall(CreatePC(multigrid ? PCRSANEAMG : PCRSANECHOLESKY, &pc));
      PetscCall(ExpectShifted(pc, M, PETSC_TRUE));
      PetscCall(RSANEPCApply(pc, Z, Y));
      PetscCall(ExpectNear(Y, X, 1e-6));
      PetscCall(PCDestroy(&pc));
    }
    PetscCall(RSANEBlockFree(&X));
    PetscCall(RSANEBlockFree(&Y));
    PetscCall(RSANEBlockFree(&Z));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&B));
  }
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A plane truss: a long strip of nodes, each joined to its eight neighbors, and held at one end. */
static PetscErrorCode CreateTruss(Mat *A)
{
  enum { WIDE = 12, NODES = WIDE * 120 };
  const PetscInt rows = 2 * LocalRows(NODES);
  PetscInt       first, end;
  MatNullSpace   rigid;
  Vec            places;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, 2));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, 18, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, 18, NULL, 18, NULL));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  PetscCall(MatCreateVecs(*A, &places, NULL));
  for (PetscInt i = first / 2; i < end / 2; i++) {
    const PetscInt x = i % WIDE, y = i / WIDE;

    PetscCall(VecSetValuesBlocked(places, 1, &i, (PetscScalar[]){x, y}, INSERT_VALUES));
    for (PetscInt k = 0; k < 9; k++) {
      const PetscInt    dx = k % 3 - 1, dy = k / 3 - 1, j = i + dx + WIDE * dy;
      const PetscScalar bar[] = {dx * dx, dx * dy, dx * dy, dy * dy}, pull[] = {-bar[0], -bar[1], -bar[2], -bar[3]};

      if (x + dx < 0 || x + dx >= WIDE || j >= NODES) continue;
      PetscCall(MatSetValuesBlocked(*A, 1, &i, 1, &i, bar, ADD_VALUES));
      if (j >= 0) PetscCall(MatSetValuesBlocked(*A, 1, &i, 1, &j, pull, ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(places));
  PetscCall(VecAssemblyEnd(places));
  PetscCall(MatNullSpaceCreateRigidBody(places, &rigid));
  PetscCall(MatSetNearNullSpace(*A, rigid));
  PetscCall(MatSetOption(*A, MAT_SPD, PETSC_TRUE));
  PetscCall(MatNullSpaceDestroy(&rigid));
  PetscCall(VecDestroy(&places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GAMG is as fast on the formed matrix as on A, and much slower without the rigid motions. */
static PetscErrorCode KeepsRigidMotions(void)
{
  enum { GIVEN, FORMED, BARE, CASES };
  KSPConvergedReason reason;
  PetscInt           its[CASES], size;
  Mat                A, B, M;
  PC                 pc;

  PetscFunctionBeginUser;
  PetscCall(CreateTruss(&A));
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 2 * LocalRows(size / 2), 2 * LocalRows(size / 2), size, size, 2, NULL, 2,
                         NULL, &B));
  if (!PetscGlobalRank)
    PetscCall(
        MatSetValues(B, 2, (PetscInt[]){0, 100}, 2, (PetscInt[]){0, 100}, (PetscScalar[]){2, 1, 1, 2}, ADD_VALUES));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  for (int k = 0; k < CASES; k++) {
    M = A;
    PetscCall(CreatePC(PCGAMG, &pc));
    if (k == BARE) PetscCall(MatSetNearNullSpace(A, NULL));
    if (k == FORMED) {
      PetscCall(ExpectShifted(pc, (RSANEShifted){A, B, 1, .shift = -1e-9}, PETSC_TRUE));
      PetscCall(PCGetOperators(pc, NULL, &M));
      PetscCall(MatGetBlockSize(M, &size));
      ExpectEqual(size, 2);
    }
    PetscCall(Solve(pc, M, &reason, &its[k]));
    Expect(reason > 0);
    PetscCall(PCDestroy(&pc));
  }
  Expect(its[FORMED] <= its[GIVEN] + 3 && 2 * its[BARE] > 3 * its[FORMED]);
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PCType types[] = {
    PCRSANEAMG,
    PCRSANEAGGREGATION,
    PCRSANECHOLESKY,
    PCRSANECHEBYSHEV,
    PCGAMG,
    PCJACOBI,
    PCBJACOBI,
#if defined(PETSC_HAVE_HYPRE)
    PCHYPRE,
#endif
#if defined(PETSC_HAVE_MUMPS)
    PCCHOLESKY
#endif
  };

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(RSANEInitializePackage());
  PetscCall(ServesKSP(PCRSANEAMG, 14));
  PetscCall(ServesKSP(PCRSANECHOLESKY, 1));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++) PetscCall(AppliesToBlocks(types[t]));
  PetscCall(TakesNestedVectors());
  PetscCall(Forms());
  PetscCall(KeepsRigidMotions());
  PetscCall(PetscFinalize());
  return 0;
}
