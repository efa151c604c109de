/* The sparse Cholesky inverse solves, tells definite matrices from others, and keeps to its budget. */
/* ranks: 1 2 6 */
#include "inverses.h"
#include "precond/cholesky/factor.h"

static const Diffusion plane = {.size = {31, 23, 1}, .weight = {1, 1}};
static const Diffusion wide = {.size = {165, 150, 1}, .weight = {1, 1}}; /* enough for a team of three */

static PetscErrorCode Create(PetscBool distributed, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsSetValue(NULL, "-rsane_pc_rsane_cholesky_place", distributed ? "distributed" : "auto"));
  PetscCall(CreatePC(PCRSANECHOLESKY, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solves(Diffusion d, PetscInt columns, PetscBool distributed)
{
  PC         inverse;
  RSANEBlock X, B, W;
  Mat        M;

  PetscFunctionBeginUser;
  PetscCall(CreateDiffusion(d, &M));
  PetscCall(Create(distributed, &inverse));
  PetscCall(ExpectBuild(inverse, M, PETSC_TRUE));
  PetscCall(RandomBlock(M, columns, &X));
  PetscCall(RandomBlock(M, columns, &B));
  PetscCall(Multiply(M, X, B));
  for (PetscInt k = 0; k <= columns; k += PetscMax(k, 1)) {
    PetscCall(RSANEBlockAllocate(X.rows, k, &W));
    PetscCall(RSANEPCApply(inverse, RSANEBlockColumns(B, 0, k), W));
    PetscCall(ExpectNear(W, X, 1e-10));
    PetscCall(RSANEBlockFree(&W));
  }
  PetscCall(RSANEBlockFree(&X));
  PetscCall(RSANEBlockFree(&B));
  PetscCall(PCDestroy(&inverse));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Eigenvalue(Diffusion d, PetscInt i, PetscInt j)
{
  return 4 - 2 * cos(PETSC_PI * i / (d.size[0] + 1)) - 2 * cos(PETSC_PI * j / (d.size[1] + 1));
}

static PetscErrorCode BracketsTheSpectrum(Diffusion d, PetscBool distributed)
{
  const PetscReal smallest = Eigenvalue(d, 1, 1);
  PC              inverse;
  Mat             M;

  PetscFunctionBeginUser;
  PetscCall(CreateDiffusion(d, &M));
  PetscCall(Create(distributed, &inverse));
  PetscCall(ExpectRecovery(inverse, M, distributed ? 1e-12 : 0));
  PetscCall(ExpectShifted(inverse, (RSANEShifted){M, NULL, 2, .shift = 2 * smallest + 1e-12}, PETSC_FALSE));
  PetscCall(ExpectShifted(inverse, (RSANEShifted){M, NULL, 2, .shift = 2 * smallest - 1e-12}, PETSC_TRUE));
  PetscCall(PCDestroy(&inverse));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The team's negative pivots add up to the three eigenvalues below the shift, and its solves take their signs. */
static PetscErrorCode CountsNegativePivots(void)
{
  RSANEShifted M = {.scale = 1, .shift = (Eigenvalue(wide, 1, 2) + Eigenvalue(wide, 2, 2)) / 2, .negative = 2};
  RSANEBlock   X, B, W;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(CreateDiffusion(wide, &M.A));
  PetscCall(Create(PETSC_FALSE, &pc));
  PetscCall(ExpectShifted(pc, M, PETSC_FALSE));
  M.negative = 3;
  PetscCall(ExpectShifted(pc, M, PETSC_TRUE));
  PetscCall(RandomBlock(M.A, 3, &X));
  PetscCall(RandomBlock(M.A, 3, &B));
  PetscCall(RandomBlock(M.A, 3, &W));
  PetscCall(Multiply(M.A, X, B));
  RSANEBlockCombine(1, B, -M.shift, X, B);
  PetscCall(RSANEPCApply(pc, B, W));
  PetscCall(ExpectNear(W, X, 1e-9));
  PetscCall(RSANEBlockFree(&X));
  PetscCall(RSANEBlockFree(&B));
  PetscCall(RSANEBlockFree(&W));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&M.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeros that are stored in one triangle alone make the pattern unsymmetric. */
static PetscErrorCode TakesLopsidedZeros(void)
{
  RSANEBlock X, B, W;
  PetscInt   first, end, n;
  Mat        M;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(CreateDiffusion(plane, &M));
  PetscCall(MatGetSize(M, &n, NULL));
  PetscCall(MatGetOwnershipRange(M, &first, &end));
  PetscCall(MatSetOption(M, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt i = first; i < end; i += 3) PetscCall(MatSetValue(M, i, (7 * i + 100) % n, 0, ADD_VALUES));
  PetscCall(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  PetscCall(Create(PETSC_FALSE, &pc));
  PetscCall(ExpectBuild(pc, M, PETSC_TRUE));
  PetscCall(RandomBlock(M, 2, &X));
  PetscCall(RandomBlock(M, 2, &B));
  PetscCall(RandomBlock(M, 2, &W));
  PetscCall(Multiply(M, X, B));
  PetscCall(RSANEPCApply(pc, B, W));
  PetscCall(ExpectNear(W, X, 1e-10));
  PetscCall(RSANEBlockFree(&X));
  PetscCall(RSANEBlockFree(&B));
  PetscCall(RSANEBlockFree(&W));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Estimate(Mat M, PetscReal budget, RSANEPCCost *cost)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(Create(PETSC_FALSE, &pc));
  PetscCall(RSANEPCEstimate(pc, (RSANEShifted){.A = M, .scale = 1}, budget, cost));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepsToBudget(void)
{
  const PetscReal shares[] = {0, 0.9, 2};
  RSANEPCCost     full, cost;
  Mat             M;

  PetscFunctionBeginUser;
  PetscCall(CreateDiffusion((Diffusion){.size = {2000, 1, 1}, .weight = {1}, .links = 6000}, &M));
  PetscCall(Estimate(M, INFINITY, &full));
  Expect(full.build > full.apply && full.apply > 1 && full.bytes > 8 * 6000);
  for (int k = 0; k < 3; k++) {
    PetscCall(Estimate(M, shares[k] * full.build, &cost));
    ExpectEqual(cost.build<INFINITY, shares[k]> 1);
  }
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the units of each unknown, the error is that of the well-scaled matrix. */
static PetscErrorCode IgnoresUnits(PetscBool distributed)
{
  RSANEBlock         X, B, W;
  const PetscScalar *d;
  Vec                diagonal;
  Mat                M;
  PC                 pc;

  PetscFunctionBeginUser;
  PetscCall(CreateDiffusion((Diffusion){.size = {31, 23, 1}, .weight = {1, 1}, .decades = 18, .penalty = 1e36}, &M));
  PetscCall(Create(distributed, &pc));
  PetscCall(ExpectBuild(pc, M, PETSC_TRUE));
  PetscCall(RandomBlock(M, 1, &X));
  PetscCall(RandomBlock(M, 1, &B));
  PetscCall(RandomBlock(M, 1, &W));
  PetscCall(MatCreateVecs(M, &diagonal, NULL));
  PetscCall(MatGetDiagonal(M, diagonal));
  PetscCall(VecGetArrayRead(diagonal, &d));
  for (PetscInt i = 0; i < X.rows; i++) W.a[i] /= sqrt(d[i]);
  PetscCall(Multiply(M, W, B));
  PetscCall(RSANEPCApply(pc, B, W));
  for (PetscInt i = 0; i < X.rows; i++) W.a[i] *= sqrt(d[i]);
  PetscCall(ExpectNear(W, X, 1e-12));
  PetscCall(VecRestoreArrayRead(diagonal, &d));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(RSANEBlockFree(&X));
  PetscCall(RSANEBlockFree(&B));
  PetscCall(RSANEBlockFree(&W));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The predicted column counts are those of elimination on a dense pattern. */
static PetscErrorCode CountsFill(PetscInt seed)
{
  enum { N = 40 };
  PetscInt         start[N + 1] = {0}, col[N * N], order[N], entries = 0;
  char             filled[N][N] = {{0}};
  RSANEElimination tree;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < N; i++) {
    for (PetscInt j = 0; j < N; j++)
      if (i == j || Uniform(seed, PetscMin(i, j) * N + PetscMax(i, j)) < 0.004 * (PetscReal)seed) col[entries++] = j;
    start[i + 1] = entries;
    order[i] = 7 * i % N;
  }
  PetscCall(RSANEEliminationCreate((RSANEPattern){N, start, col}, order, &tree));
  for (PetscInt i = 0; i < N; i++)
    for (PetscInt e = start[i]; e < start[i + 1]; e++) filled[tree.position[i]][tree.position[col[e]]] = 1;
  for (PetscInt k = 0; k < N; k++) {
    PetscInt count = 1;

    for (PetscInt i = k + 1; i < N; i++) {
      if (!filled[i][k]) continue;
      count++;
      for (PetscInt j = k + 1; j < i; j++) filled[i][j] |= filled[j][k];
    }
    ExpectEqual(tree.count[k], count);
  }
  PetscCall(RSANEEliminationDestroy(&tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int distributed = 0; distributed <= PetscDefined(HAVE_MUMPS); distributed++) {
    PetscCall(Solves(plane, 8, (PetscBool)distributed));
    PetscCall(BracketsTheSpectrum(plane, (PetscBool)distributed));
    PetscCall(IgnoresUnits((PetscBool)distributed));
  }
  PetscCall(Solves((Diffusion){.size = {1, 1, 1}, .shift = 3}, 2, PETSC_FALSE));
  PetscCall(Solves((Diffusion){.size = {50, 1, 1}, .shift = 3, .decades = 1}, 2, PETSC_FALSE));
  PetscCall(Solves((Diffusion){.size = {13, 12, 14}, .weight = {1, 10, 100}, .spread = 1, .shuffled = PETSC_TRUE}, 4,
                   PETSC_FALSE));
  for (PetscInt n = 2; n < 700; n = 2 * n + 1)
    PetscCall(Solves((Diffusion){.size = {n, 1, 1}, .spread = 1, .shift = 0.1, .links = n * (1 + n % 3) / 2}, 2,
                     PETSC_FALSE));

  PetscCall(Solves(wide, 16, PETSC_FALSE));
  PetscCall(
      Solves((Diffusion){.size = {40000, 1, 1}, .shift = 0.1, .links = 15000, .shuffled = PETSC_TRUE}, 2, PETSC_FALSE));
  PetscCall(BracketsTheSpectrum(wide, PETSC_FALSE));
  PetscCall(CountsNegativePivots());
  PetscCall(TakesLopsidedZeros());
  PetscCall(KeepsToBudget());
  for (PetscInt seed = 0; seed < 50; seed++) PetscCall(CountsFill(seed));
  PetscCall(PetscFinalize());
  return 0;
}
