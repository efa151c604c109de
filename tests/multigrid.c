/* The multigrid cycle is a symmetric preconditioner that makes conjugate gradients fast on many kinds of diffusion. */
/* ranks: 1 2 6 */
#include "inverses.h"

static const Diffusion layers = {.name = "layers", .size = {17, 16, 19}, .weight = {1, 10, 100}, .spread = 1};

static PetscErrorCode Dot(RSANEBlock X, RSANEBlock Y, PetscReal *dot)
{
  *dot = RSANEBlockDot(X, Y);
  return RSANESum(PETSC_COMM_WORLD, 1, dot);
}

/* Conjugate gradients reduce the energy of a random error by 1e-12 in at most so many steps. */
static PetscErrorCode Converges(Diffusion d, PetscInt steps)
{
  PC         inverse;
  RSANEBlock V;
  PetscReal  rz = 1, first, energy;
  Vec        diagonal;
  Mat        M;

  PetscFunctionBeginUser;
  PetscCall(CreateDiffusion(d, &M));
  PetscCall(CreatePC(PCRSANEAMG, &inverse));
  PetscCall(ExpectBuild(inverse, M, PETSC_TRUE));
  PetscCall(RandomBlock(M, 4, &V));
  const RSANEBlock e = RSANEBlockColumns(V, 0, 1), r = RSANEBlockColumns(V, 1, 1), z = RSANEBlockColumns(V, 2, 1),
                   p = RSANEBlockColumns(V, 3, 1);

  /* Every unknown starts with the same energy, whatever its unit. */
  PetscCall(MatCreateVecs(M, &diagonal, NULL));
  PetscCall(VecPlaceArray(diagonal, r.a));
  PetscCall(MatGetDiagonal(M, diagonal));
  PetscCall(VecResetArray(diagonal));
  PetscCall(VecDestroy(&diagonal));
  for (PetscInt i = 0; i < e.rows && e.a && d.decades + d.penalty > 0; i++) e.a[i] /= sqrt(r.a[i]);
  PetscCall(Multiply(M, e, r));
  PetscCall(Dot(e, r, &first));
  energy = first;
  for (PetscInt k = 0; k < steps && energy > 1e-12 * first; k++) {
    const PetscReal old = rz;
    PetscReal       curvature;

    PetscCall(RSANEPCApply(inverse, r, z));
    PetscCall(Dot(r, z, &rz));
    Expect(rz > 0);
    RSANEBlockCombine(1, z, k ? rz / old : 0, p, p);
    PetscCall(Multiply(M, p, z));
    PetscCall(Dot(p, z, &curvature));
    RSANEBlockCombine(1, e, -rz / curvature, p, e);
    PetscCall(Multiply(M, e, r));
    PetscCall(Dot(e, r, &energy));
  }
  PetscCheck(energy <= 1e-12 * first, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s: the energy fell only by %g", d.name,
             energy / first);
  PetscCall(RSANEBlockFree(&V));
  PetscCall(PCDestroy(&inverse));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Units may differ much or little, from point to point or between regions, and with penalties or without. */
static PetscErrorCode IgnoresUnits(Diffusion d, PetscInt steps)
{
  const Diffusion units[] = {{.penalty = 1e36},
                             {.decades = 18},
                             {.decades = 18, .penalty = 1e36},
                             {.decades = 18, .regions = 2},
                             {.decades = 18, .regions = 7},
                             {.decades = 1, .regions = 2}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(units); k++) {
    d.penalty = units[k].penalty;
    d.decades = units[k].decades;
    d.regions = units[k].regions;
    PetscCall(Converges(d, steps));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every kernel and width gives one symmetric operator, whatever the scale of a column. */
static PetscErrorCode IsOneOperator(Mat M, RSANEKernel kernel)
{
  enum { COLUMNS = 19 };
  const PetscReal scales[] = {1e-250, 1e250, 0};
  PC              single, block;
  RSANEBlock      R, W, expected;
  PetscReal       left, right, size;

  PetscFunctionBeginUser;
  PetscCall(RSANEPCCreate(PETSC_COMM_WORLD, PCRSANEAMG, RSANE_KERNEL_PORTABLE, &single));
  PetscCall(RSANEPCCreate(PETSC_COMM_WORLD, PCRSANEAMG, kernel, &block));
  PetscCall(ExpectBuild(single, M, PETSC_TRUE));
  PetscCall(ExpectBuild(block, M, PETSC_TRUE));
  PetscCall(RandomBlock(M, COLUMNS, &R));
  PetscCall(RandomBlock(M, COLUMNS, &W));
  PetscCall(RandomBlock(M, COLUMNS, &expected));
  PetscCall(RSANEPCApply(single, R, expected));
  for (PetscInt k = COLUMNS; k >= 0; k -= k > 7 ? 4 : 3) {
    RSANEBlockSet(W, 0);
    PetscCall(RSANEPCApply(block, RSANEBlockColumns(R, 0, k), RSANEBlockColumns(W, 0, k)));
    PetscCall(ExpectNear(RSANEBlockColumns(W, 0, k), expected, 1e-4));
  }
  PetscCall(Dot(RSANEBlockColumns(R, 0, 1), RSANEBlockColumns(expected, 1, 1), &left));
  PetscCall(Dot(RSANEBlockColumns(R, 1, 1), RSANEBlockColumns(expected, 0, 1), &right));
  PetscCall(Dot(RSANEBlockColumns(R, 0, 1), RSANEBlockColumns(expected, 0, 1), &size));
  ExpectClose(left, right, 1e-6 * size);

  for (PetscInt j = 0; j < 3; j++) RSANEBlockScale(RSANEBlockColumns(R, j, 1), scales[j]);
  PetscCall(RSANEPCApply(block, R, W));
  for (PetscInt j = 0; j < 2; j++) RSANEBlockScale(RSANEBlockColumns(W, j, 1), 1 / scales[j]);
  RSANEBlockSet(RSANEBlockColumns(expected, 2, 1), 0);
  PetscCall(ExpectNear(W, expected, 1e-4));
  PetscCall(RSANEBlockFree(&R));
  PetscCall(RSANEBlockFree(&W));
  PetscCall(RSANEBlockFree(&expected));
  PetscCall(PCDestroy(&single));
  PetscCall(PCDestroy(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refuses(Mat M)
{
  PC inverse;

  PetscFunctionBeginUser;
  PetscCall(CreatePC(PCRSANEAMG, &inverse));
  PetscCall(ExpectRecovery(inverse, M, 0));
  /* The diagonal stays positive. */
  PetscCall(ExpectShifted(inverse, (RSANEShifted){M, NULL, 1, .shift = 10}, PETSC_FALSE));
  PetscCall(PCDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscBool yes = PETSC_TRUE;
  Mat             M;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Converges(layers, 12));
  PetscCall(Converges((Diffusion){"one point", {1, 1, 1}, .shift = 2}, 2));
  PetscCall(Converges((Diffusion){"diagonal", {900, 1, 1}, .shift = 1, .decades = 100}, 2));
  PetscCall(Converges((Diffusion){"line", {5000, 1, 1}, .weight = {1}}, 8));
  PetscCall(Converges((Diffusion){"cube", {18, 18, 18}, .weight = {1, 1, 1}}, 10));
  PetscCall(Converges((Diffusion){"jumps", {70, 70, 1}, .weight = {1, 1}, .spread = 4}, 12));
  PetscCall(Converges((Diffusion){"shuffled", {70, 70, 1}, .weight = {1, 1}, .shuffled = yes}, 12));
  PetscCall(Converges((Diffusion){"singular", {70, 70, 1}, .weight = {1, 1}, .neumann = yes, .shift = 1e-15}, 20));
  PetscCall(Converges((Diffusion){"scaled", {70, 70, 1}, .weight = {1, 1}, .decades = 20}, 12));
  PetscCall(Converges((Diffusion){"circuit", {70, 70, 1}, .weight = {1, 1}, .spread = 2, .links = 300}, 12));
  PetscCall(Converges((Diffusion){"hubs", {3000, 1, 1}, .shift = 1e-9, .links = 5000, .hubs = yes}, 12));
  PetscCall(IgnoresUnits((Diffusion){"plane", {70, 70, 1}, .weight = {1, 1}}, 12));
  PetscCall(IgnoresUnits((Diffusion){"jumps", {70, 70, 1}, .weight = {1, 1}, .spread = 4}, 14));
  PetscCall(CreateDiffusion(layers, &M));
  for (RSANEKernel kernel = RSANE_KERNEL_AVX512; kernel <= RSANE_KERNEL_PORTABLE; kernel++)
    if (RSANEKernelAvailable(kernel)) PetscCall(IsOneOperator(M, kernel));
  PetscCall(IsOneOperator(M, PetscGlobalRank % 2 ? RSANE_KERNEL_PORTABLE : RSANE_KERNEL_AUTO));
  PetscCall(Refuses(M));
  PetscCall(MatDestroy(&M));
  PetscCall(PetscFinalize());
  return 0;
}
