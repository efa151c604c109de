/* In the Ritz basis of X'HX, the Jacobian acts on column j roughly as H - lambda_j does, so each column gets its own
   approximate inverse of that. While the columns are rough, which their mean kinetic energy k = tr(X'LX) / p tells,
   the diagonal 1 / (|diag(H) - lambda_j| + c) does well. Once they are smooth, L matters, and the inverse is
   S_j inv(L + k) S_j with the diagonal S_j^2 = k / (|potential + k - lambda_j| + k). */
#include "problem/kohn-sham/kohn-sham.h"

/* Columns are smooth when k is below this share of |L|. The inverse is rebuilt when k has moved by the factor DRIFT. */
static const PetscReal SMOOTH = 0.1, DRIFT = 4;

PetscErrorCode RSANEColumnwiseSetUp(RSANE solver, RSANEKohnSham *ks)
{
  RSANEColumnwise *c = &ks->columnwise;
  const PetscInt   rows = solver->manifold->rows->n, p = solver->manifold->p;
  PetscBool        known;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(rows, 1, &c->diagonal));
  PetscCall(RSANEBlockAllocate(rows, p, &c->work));
  PetscCall(RSANEBlockAllocate(RSANEBlockPanelRows(2 * p), p, &c->panel));
  PetscCall(RSANEBlockAllocate(p, p, &c->inverserotation));
  RSANEBlockSet(c->diagonal, ks->poisson.norm / 2 / solver->fieldunit);
  PetscCall(MatHasOperation(ks->L, MATOP_GET_DIAGONAL, &known));
  if (known) {
    PetscCall(VecPlaceArray(ks->work, c->diagonal.a));
    PetscCall(MatGetDiagonal(ks->L, ks->work));
    PetscCall(VecResetArray(ks->work));
    RSANEBlockScale(c->diagonal, 1 / solver->fieldunit);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEColumnwiseReset(RSANEColumnwise *c)
{
  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&c->diagonal));
  PetscCall(RSANEBlockFree(&c->work));
  PetscCall(RSANEBlockFree(&c->panel));
  PetscCall(RSANEBlockFree(&c->inverserotation));
  PetscCall(MatDestroy(&c->shifted));
  PetscCall(RSANEInverseDestroy(&c->inverse));
  *c = (RSANEColumnwise){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows k, given relative to |L|. The inverse depends on `shift` alone, so a checkpoint needs nothing else. */
static PetscErrorCode UpdateInverse(RSANEKohnSham *ks, PetscReal k)
{
  RSANEColumnwise *c = &ks->columnwise;
  PetscBool        assembled, direct;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)ks->poisson.M, &assembled, MATSEQAIJ, MATMPIAIJ, ""));
  k = PetscMax(k, ks->poisson.least);
  if (!assembled || k > (c->shift > 0 ? 2 : 1) * SMOOTH * ks->poisson.size) c->shift = 0;
  else if (k > DRIFT * c->shift || k < c->shift / DRIFT) c->shift = k / 2; /* k tends to fall */
  if (c->shift == 0 || c->shift == c->built) PetscFunctionReturn(PETSC_SUCCESS);
  if (!c->shifted) {
    PetscCall(MatDuplicate(ks->poisson.M, MAT_COPY_VALUES, &c->shifted));
    PetscCall(RSANEPoissonChooseInverse(c->shifted, c->work.cols, &c->inverse, &direct));
  }
  PetscCall(MatCopy(ks->poisson.M, c->shifted, SAME_NONZERO_PATTERN));
  PetscCall(MatShift(c->shifted, c->shift));
  PetscCall(c->inverse->build(c->inverse, c->shifted, &c->usable));
  c->built = c->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScaleByDiagonal(const RSANEKohnSham *ks, PetscReal floor, RSANEBlock W)
{
  const PetscReal *potential = ks->potential.a, *diagonal = ks->columnwise.diagonal.a;

  for (PetscInt j = 0; j < W.cols; j++) {
    PetscReal *w = RSANEBlockColumn(W, j), lambda = ks->lambda[j];

    for (PetscInt i = 0; i < W.rows; i++) w[i] /= fabs(diagonal[i] + potential[i] - lambda) + floor;
  }
}

static void ScaleByRoot(const RSANEKohnSham *ks, PetscReal k, RSANEBlock W)
{
  const PetscReal *potential = ks->potential.a;

  for (PetscInt j = 0; j < W.cols; j++) {
    PetscReal *w = RSANEBlockColumn(W, j), lambda = ks->lambda[j];

    for (PetscInt i = 0; i < W.rows; i++) w[i] *= sqrt(k / (fabs(potential[i] + k - lambda) + k));
  }
}

static PetscErrorCode Horizontal(RSANE solver, RSANEBlock x, RSANEBlock w, RSANEBlock G)
{
  RSANEBlockGram(x, w, G);
  PetscCall(RSANESum(RSANEComm(solver), G.ld * G.cols, G.a));
  RSANEBlockMultiply(-1, x, G, 1, w);
  return 0;
}

/* It goes by the last evaluation, which was at X or, after a failed search, next to it. */
PetscErrorCode RSANEColumnwiseApply(RSANE solver, Mat X, Mat V, Mat W, void *ctx)
{
  RSANEKohnSham   *ks = ctx;
  RSANEColumnwise *c = &ks->columnwise;
  const PetscReal  norm = ks->poisson.norm / solver->fieldunit;
  const PetscReal  k = PetscMax(*RSANEKohnShamKinetic(ks) / (PetscReal)c->work.cols, ks->poisson.least * norm);
  RSANEBlock       x, v, w;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockRead(V, &v));
  PetscCall(RSANEBlockWrite(W, &w));
  PetscCall(RSANEKohnShamDiagonalize(ks));
  PetscCall(UpdateInverse(ks, k / norm));
  RSANEBlockMultiply(1, v, ks->basis, 0, w);
  if (c->shift > 0 && c->usable) {
    ScaleByRoot(ks, k, w);
    PetscCall(c->inverse->apply(c->inverse, w, c->work));
    ScaleByRoot(ks, k, c->work);
    RSANEBlockScale(c->work, 1 / norm);
  } else {
    ScaleByDiagonal(ks, norm * ks->poisson.size / 4, w);
    RSANEBlockCopy(w, c->work);
  }
  for (PetscInt j = 0; j < w.cols; j++)
    for (PetscInt i = 0; i < w.cols; i++)
      RSANEBlockColumn(c->inverserotation, j)[i] = RSANEBlockColumn(ks->basis, i)[j];
  RSANEBlockMultiply(1, c->work, c->inverserotation, 0, w);
  Horizontal(solver, x, w, c->inverserotation);
  PetscFunctionReturn(PETSC_SUCCESS);
}
