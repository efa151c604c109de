/* Every version of the block products against plain loops, on shapes around each tile and panel boundary. */
/* ranks: 1 */
#include "block/dense.h"
#include "block/products.h"
#include "testing.h"

#define At(X, i, j) RSANEBlockColumn(X, j)[i]

static const PetscReal guard = 12345;

/* A random block with no padding but one guard row, so that its columns are not aligned. */
static PetscErrorCode Make(PetscInt rows, PetscInt cols, PetscInt seed, RSANEBlock *X)
{
  PetscFunctionBeginUser;
  *X = (RSANEBlock){NULL, rows + 1, cols, rows + 1};
  PetscCall(PetscMalloc1((rows + 1) * cols, &X->a));
  RSANEBlockSet(*X, guard);
  X->rows = rows;
  RSANEBlockRandom(*X, seed, RSANE_STREAM_CHECK, 0, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(RSANEBlock X)
{
  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < X.cols; j++) Expect(At(X, X.rows, j) == guard);
  PetscCall(PetscFree(X.a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G = X'Y, on and above the diagonal if `upper`. */
static PetscErrorCode ExpectGram(RSANEBlock X, RSANEBlock Y, PetscBool upper, RSANEBlock G)
{
  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < Y.cols; j++)
    for (PetscInt i = 0; i < (upper ? j + 1 : X.cols); i++) {
      PetscReal sum = 0;

      for (PetscInt r = 0; r < X.rows; r++) sum += At(X, r, i) * At(Y, r, j);
      ExpectClose(At(G, i, j), sum, 1e-14 * X.rows);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z = alpha X C + beta Y. */
static PetscErrorCode ExpectProduct(PetscReal alpha, RSANEBlock X, RSANEBlock C, PetscReal beta, RSANEBlock Y,
                                    RSANEBlock Z)
{
  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < C.cols; j++)
    for (PetscInt r = 0; r < X.rows; r++) {
      PetscReal sum = 0;

      for (PetscInt k = 0; k < X.cols; k++) sum += At(X, r, k) * At(C, k, j);
      ExpectClose(At(Z, r, j), alpha * sum + beta * At(Y, r, j), 1e-12);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestVersion(const RSANEBlockProducts *products, PetscInt rows, PetscInt m, PetscInt n)
{
  RSANEBlock X, Y, Z, W, C, U;

  PetscFunctionBeginUser;
  PetscCall(Make(rows, m, 1, &X));
  PetscCall(Make(rows, m, 1, &W));
  PetscCall(Make(rows, n, 2, &Y));
  PetscCall(Make(rows, n, 2, &Z));
  PetscCall(Make(m, n, 3, &C));
  PetscCall(Make(m, m, 4, &U));

  products->multiply(2, X, C, -3, Z);
  PetscCall(ExpectProduct(2, X, C, -3, Y, Z));
  products->combine(0.5, Z, 1.5, Y, Z);
  PetscCall(ExpectProduct(1, X, C, 0, Y, Z));
  RSANEBlockSet(Z, NAN);
  products->multiply(-1, X, C, 0, Z);
  PetscCall(ExpectProduct(-1, X, C, 0, Y, Z));
  for (PetscInt j = 0; j < m; j++) RSANEBlockSet(RSANEBlockRows(RSANEBlockColumns(U, j, 1), j + 1, m - j - 1), 0);
  products->rotateupper(W, U);
  PetscCall(ExpectProduct(1, X, U, 0, X, W));

  RSANEBlockSet(C, 0);
  products->gram(X, Y, PETSC_FALSE, C);
  PetscCall(ExpectGram(X, Y, PETSC_FALSE, C));
  RSANEBlockSet(U, 0);
  products->gram(X, X, PETSC_TRUE, U);
  PetscCall(ExpectGram(X, X, PETSC_TRUE, U));

  PetscReal dots[2] = {0}, square = 0; /* W = 3X - 2W + X is 2X, in place of its second term */
  RSANEBlockCopy(X, W);
  products->pass(&(RSANEPass){3, 2, (PetscReal[]){3, -2, 1}, (RSANEBlock[]){X, W, X}, W, (RSANEBlock[]){X, W},
                              (RSANEBlock[]){W, W}, dots},
                 rows, m);
  for (PetscInt j = 0; j < m; j++) square += At(U, j, j);
  ExpectClose(dots[0], 2 * square, 1e-13 * square);
  ExpectClose(dots[1], 4 * square, 1e-13 * square);

  const RSANEBlock all[] = {X, Y, Z, W, C, U};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(all); i++) PetscCall(Release(all[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interface adds empty blocks, the lower triangle, and the product in place. Here n <= m. */
static PetscErrorCode TestInterface(PetscInt rows, PetscInt m, PetscInt n)
{
  RSANEBlock X, Z, C, G, panel;

  PetscFunctionBeginUser;
  PetscCall(Make(rows, m, 1, &X));
  PetscCall(Make(rows, m, 1, &Z));
  PetscCall(Make(m, n, 2, &C));
  PetscCall(Make(m, m, 3, &G));
  PetscCall(RSANEBlockAllocate(37, n, &panel));
  ExpectEqual((uintptr_t)RSANEBlockColumn(panel, n / 2) % 64, 0);
  RSANEBlockGram(X, X, G);
  PetscCall(ExpectGram(X, X, PETSC_FALSE, G));
  PetscReal trace = 0;
  for (PetscInt j = 0; j < m; j++) trace += At(G, j, j);
  ExpectClose(RSANEBlockDot(X, X), trace, 1e-14 * trace);
  PetscReal dots[2];
  RSANEBlockSum(3, (PetscReal[]){2, -4, 1}, (RSANEBlock[]){Z, X, X}, Z);
  RSANEBlockDots(2, (RSANEBlock[]){X, Z}, (RSANEBlock[]){Z, Z}, dots);
  ExpectClose(dots[0], -trace, 1e-14 * trace);
  ExpectClose(dots[1], trace, 1e-14 * trace);
  RSANEBlockSum(1, (PetscReal[]){-1}, &Z, Z);
  RSANEBlockGramSymmetric(X, Z, G);
  PetscCall(ExpectGram(X, X, PETSC_FALSE, G));
  RSANEBlockRotate(Z, C, panel);
  PetscCall(ExpectProduct(1, X, C, 0, X, Z));
  PetscCall(RSANEBlockFree(&panel));

  const RSANEBlock all[] = {X, Z, C, G};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(all); i++) PetscCall(Release(all[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frequencies within five standard deviations of the normal law's, independent neighbors, and no trace of the cut. */
static PetscErrorCode TestRandom(void)
{
  const PetscInt n = 400000;
  RSANEBlock     X, piece;

  PetscFunctionBeginUser;
  PetscCall(Make(n, 3, 7, &X));
  for (int quarter = -17; quarter <= 17; quarter++) {
    const PetscReal expected = 3.0 * n * erfc(-quarter / 4.0 / sqrt(2)) / 2;
    PetscInt        below = 0;

    for (PetscInt j = 0; j < 3; j++)
      for (PetscInt i = 0; i < n; i++) below += At(X, i, j) < quarter / 4.0;
    ExpectClose(below, expected, 5 * sqrt(expected * (1 - expected / (3.0 * n))));
  }
  ExpectClose(RSANEBlockDot(RSANEBlockColumns(X, 0, 2), RSANEBlockColumns(X, 1, 2)), 0, 5 * sqrt(2.0 * n));
  ExpectClose(RSANEBlockDot(RSANEBlockRows(X, 0, n - 1), RSANEBlockRows(X, 1, n - 1)), 0, 5 * sqrt(3.0 * n));
  PetscCall(Make(9, 1, 0, &piece));
  RSANEBlockRandom(piece, 7, RSANE_STREAM_CHECK, 1234, 2);
  for (PetscInt i = 0; i < piece.rows; i++) Expect(At(piece, i, 0) == At(X, 1234 + i, 2));
  RSANEBlockRandom(piece, 7, RSANE_STREAM_START, 1234, 2);
  Expect(At(piece, 0, 0) != At(X, 1234, 2));
  PetscCall(Release(piece));
  PetscCall(Release(X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestEigen(void)
{
  PetscReal        entries[] = {2, NAN, NAN, -1, 2, NAN, 0, -1, 2}, values[3];
  const RSANEBlock H = RSANEBlockPacked(entries, 3, 3);
  RSANEDense       dense;

  PetscFunctionBeginUser;
  PetscCall(RSANEDenseCreate(PETSC_COMM_WORLD, 5, &dense));
  PetscCall(RSANEDenseEigen(dense, H, values));
  for (int i = 0; i < 3; i++) ExpectClose(values[i], 2 + (i - 1) * sqrt(2), 1e-14);
  ExpectClose(fabs(At(H, 1, 0)), sqrt(0.5), 1e-14);
  At(H, 0, 2) = INFINITY;
  PetscCall(RSANEDenseEigen(dense, H, values));
  Expect(isnan(values[0]) && isnan(At(H, 2, 2)));
  PetscCall(RSANEDenseDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt rows[] = {1, 7, 8, 45, 64},
                 shapes[][3] = {{0, 3, 2}, {5, 0, 0}, {5, 3, 0}, {9001, 3, 1}, {1700, 42, 14}, {70, 170, 161}};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (RSANEKernel v = RSANEKernelBest(); v <= RSANE_KERNEL_PORTABLE; v++) {
    for (size_t r = 0; r < PETSC_STATIC_ARRAY_LENGTH(rows); r++)
      for (PetscInt m = 1; m <= 13; m++)
        for (PetscInt n = 1; n <= 13; n++) PetscCall(TestVersion(RSANEBlockGetProducts(v), rows[r], m, n));
    PetscCall(TestVersion(RSANEBlockGetProducts(v), 1603, 31, 26));
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(shapes); i++)
    PetscCall(TestInterface(shapes[i][0], shapes[i][1], shapes[i][2]));
  PetscCall(TestRandom());
  PetscCall(TestEigen());
  PetscCall(PetscFinalize());
  return 0;
}
