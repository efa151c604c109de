/* The products by BLAS, and the choice of a version. */
#include "block/products.h"
#include "block/lapack.h"

enum { PIECE = 4096 };

static const PetscReal one = 1;

static void Combine(PetscReal alpha, RSANEBlock X, PetscReal beta, RSANEBlock Y, RSANEBlock Z)
{
  for (PetscInt j = 0; j < Z.cols; j++) {
    const PetscReal *x = RSANEBlockColumn(X, j), *y = RSANEBlockColumn(Y, j);
    PetscReal       *z = RSANEBlockColumn(Z, j);

    for (PetscInt i = 0; i < Z.rows; i++) z[i] = beta == 0 ? alpha * x[i] : alpha * x[i] + beta * y[i];
  }
}

static void Gram(RSANEBlock X, RSANEBlock Y, PetscBool symmetric, RSANEBlock G)
{
  const PetscBLASInt *rows = RSANEBLASInt(X.rows), *m = RSANEBLASInt(X.cols), *ldx = RSANEBLASInt(X.ld);

  if (Y.cols == 1) BLASgemv_("T", rows, m, &one, X.a, ldx, Y.a, RSANEBLASInt(1), &one, G.a, RSANEBLASInt(1));
  else if (symmetric && X.a == Y.a) BLASsyrk_("U", "T", m, rows, &one, X.a, ldx, &one, G.a, RSANEBLASInt(G.ld));
  else
    BLASgemm_("T", "N", m, RSANEBLASInt(Y.cols), rows, &one, X.a, ldx, Y.a, RSANEBLASInt(Y.ld), &one, G.a,
              RSANEBLASInt(G.ld));
}

static void Multiply(PetscReal alpha, RSANEBlock X, RSANEBlock C, PetscReal beta, RSANEBlock Y)
{
  BLASgemm_("N", "N", RSANEBLASInt(X.rows), RSANEBLASInt(C.cols), RSANEBLASInt(X.cols), &alpha, X.a, RSANEBLASInt(X.ld),
            C.a, RSANEBLASInt(C.ld), &beta, Y.a, RSANEBLASInt(Y.ld));
}

static void RotateUpper(RSANEBlock X, RSANEBlock U)
{
  RSANEtrmm_("R", "U", "N", "N", RSANEBLASInt(X.rows), RSANEBLASInt(X.cols), &one, U.a, RSANEBLASInt(U.ld), X.a,
             RSANEBLASInt(X.ld));
}

/* What of column j, from row r on, stays in cache between the steps of a pass. */
static RSANEBlock Piece(RSANEBlock X, PetscInt r, PetscInt j)
{
  return RSANEBlockRows(RSANEBlockColumns(X, j, 1), r, PetscMin(PIECE, X.rows - r));
}

static void Pass(const RSANEPass *s, PetscInt rows, PetscInt cols)
{
  for (PetscInt j = 0; j < cols; j++)
    for (PetscInt r = 0; r < rows; r += PIECE) {
      const RSANEBlock sum = Piece(s->sum, r, j);

      if (s->nterms == 1) Combine(s->weights[0], Piece(s->terms[0], r, j), 0, sum, sum);
      for (PetscInt i = 1; i < s->nterms; i++)
        Combine(s->weights[i], Piece(s->terms[i], r, j), i == 1 ? s->weights[0] : 1,
                i == 1 ? Piece(s->terms[0], r, j) : sum, sum);
      for (PetscInt i = 0; i < s->ndots; i++)
        Gram(Piece(s->left[i], r, j), Piece(s->right[i], r, j), PETSC_FALSE, RSANEBlockPacked(&s->dots[i], 1, 1));
    }
}

const RSANEBlockProducts RSANEBlockProducts_Portable = {"BLAS", Combine, Gram, Multiply, RotateUpper, 0, Pass};

static RSANEKernel chosen = RSANE_KERNEL_AUTO;

PetscErrorCode RSANEBlockChooseProducts(void)
{
  PetscFunctionBegin;
  chosen = RSANE_KERNEL_AUTO;
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-rsane_block_kernel", RSANEKernels, (PetscEnum *)&chosen, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const RSANEBlockProducts *RSANEBlockGetProducts(RSANEKernel kernel)
{
  const RSANEKernel best = RSANEKernelBest(), wanted = kernel ? kernel : chosen;

  return RSANE_FOR_KERNEL(PetscMax(wanted, best), &RSANEBlockProducts);
}
