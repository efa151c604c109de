/* In the Ritz basis of X'HX, the Jacobian acts on column j roughly as H - lambda_j does, so each column gets its own
   approximate inverse of that. With v the potential, r = |F| / sqrt(p), and k = tr(X'LX) / p + r:

     while the columns are rough,  two Jacobi sweeps on L - diag(L) + D_j, with the diagonal
                                   D_j = max(|diag(H) - lambda_j|, |L| - diag(L)) + |L| / 12 + r;
     once they are smooth,         S_j inv(L + k) S_j, with the diagonal S_j^2 = 4k / (|v + k - lambda_j| + 4k).

   Far from a solution, lambda_j means little, and r keeps the few rows where it meets H from taking the whole step.
   The second term of the maximum keeps the sweeps positive definite. */
#include "problem/kohn-sham/kohn-sham.h"

/* Columns are smooth when k is below this share of |L|. The inverse is rebuilt when k has moved by the factor DRIFT. */
static const PetscReal SMOOTH = 0.2, DRIFT = 4;

/* This share of |L| also covers the error in its estimate. */
static const PetscReal MARGIN = 1.0 / 12;

PetscErrorCode RSANEColumnwiseSetUp(RSANE solver, RSANEKohnSham *ks)
{
  RSANEColumnwise *c = &ks->columnwise;
  const PetscInt   rows = RSANEStateOf(solver)->manifold->rows->n, p = RSANEStateOf(solver)->manifold->p;
  PetscBool        known;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(rows, 1, &c->diagonal));
  PetscCall(RSANEBlockAllocate(rows, p, &c->work));
  PetscCall(RSANEBlockAllocate(p, p, &c->transpose));
  RSANEBlockSet(c->diagonal, ks->poisson.norm / 2);
  PetscCall(MatHasOperation(ks->L, MATOP_GET_DIAGONAL, &known));
  if (known) {
    PetscCall(VecPlaceArray(ks->work, c->diagonal.a));
    PetscCall(MatGetDiagonal(ks->L, ks->work));
    PetscCall(VecResetArray(ks->work));
  }
  RSANEBlockScale(c->diagonal, 1 / RSANEResultsOf(solver)->fieldunit);
  PetscCall(RSANEAdaptiveForSolves(&c->inverse, ks->poisson.M, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEColumnwiseReset(RSANEColumnwise *c)
{
  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&c->diagonal));
  PetscCall(RSANEBlockFree(&c->work));
  PetscCall(RSANEBlockFree(&c->transpose));
  PetscCall(RSANEAdaptiveReset(&c->inverse));
  *c = (RSANEColumnwise){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows k, given in the units of poisson.M. The inverse depends on `shift` alone, so a checkpoint needs no more. */
static PetscErrorCode UpdateInverse(RSANEKohnSham *ks, PetscReal k)
{
  RSANEColumnwise *c = &ks->columnwise;

  PetscFunctionBegin;
  if (!c->inverse.facts.entries || k > (c->shift > 0 ? 2 : 1) * SMOOTH * ks->poisson.size) c->shift = 0;
  else if (k > DRIFT * c->shift || k < c->shift / DRIFT) c->shift = k / 2; /* k tends to fall */
  if (!(c->shift > 0) || c->inverse.facts.usershift == -c->shift) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEAdaptiveForSolves(&c->inverse, ks->poisson.M, -c->shift));
  PetscCall(RSANEAdaptiveReview(&c->inverse, RSANE_EVENT_STEP, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With D_j as above, Z_j = W_j / D_j, or if `sweep`, Z_j += (diag(L) Z_j - W_j) / D_j for a W that holds LZ. */
static void ScaleRough(const RSANEKohnSham *ks, PetscReal size, PetscReal r, PetscBool sweep, RSANEBlock W,
                       RSANEBlock Z)
{
  const PetscReal *v = ks->potential.a, *diagonal = ks->columnwise.diagonal.a, least = MARGIN * size + r;

  for (PetscInt j = 0; j < W.cols; j++) {
    const PetscReal *w = RSANEBlockColumn(W, j), lambda = ks->lambda[j];
    PetscReal       *z = RSANEBlockColumn(Z, j);

    for (PetscInt i = 0; i < W.rows; i++) {
      const PetscReal gap = fabs(diagonal[i] + v[i] - lambda), d = PetscMax(gap, size - diagonal[i]) + least;

      z[i] = sweep ? z[i] + (diagonal[i] * z[i] - w[i]) / d : w[i] / d;
    }
  }
}

/* W_j = S_j W_j / sqrt(norm), since the inverse is that of (L + k) / norm. */
static void ScaleSmooth(const RSANEKohnSham *ks, PetscReal k, PetscReal norm, RSANEBlock W)
{
  const PetscReal *v = ks->potential.a, top = 4 * k / norm;

  for (PetscInt j = 0; j < W.cols; j++) {
    PetscReal *w = RSANEBlockColumn(W, j), lambda = ks->lambda[j];

    for (PetscInt i = 0; i < W.rows; i++) w[i] *= sqrt(top / (fabs(v[i] + k - lambda) + 4 * k));
  }
}

/* It goes by the last evaluation, which was at X or, after a failed search, next to it. */
PetscErrorCode RSANEColumnwiseApply(RSANE solver, PETSC_UNUSED Mat X, Mat V, Mat W, void *ctx)
{
  RSANEKohnSham   *ks = ctx;
  RSANEColumnwise *c = &ks->columnwise;
  const PetscReal  p = (PetscReal)c->work.cols, r = RSANEResultsOf(solver)->fnorm / sqrt(p),
                  norm = ks->poisson.norm / RSANEResultsOf(solver)->fieldunit;
  const PetscReal k = fmax(*RSANEKohnShamKinetic(ks) / p + r, ks->poisson.least * norm);
  RSANEBlock      v, w;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(V, &v));
  PetscCall(RSANEBlockWrite(W, &w));
  PetscCall(RSANEKohnShamDiagonalize(ks));
  PetscCall(UpdateInverse(ks, k / norm));
  if (c->shift > 0 && RSANEAdaptiveGetPC(&c->inverse)) {
    RSANEBlockMultiply(1, v, ks->basis, 0, w);
    ScaleSmooth(ks, k, norm, w);
    PetscCall(RSANEAdaptiveApply(&c->inverse, w, c->work));
    ScaleSmooth(ks, k, norm, c->work);
  } else {
    RSANEBlockMultiply(1, v, ks->basis, 0, c->work);
    ScaleRough(ks, norm * ks->poisson.size, r, PETSC_FALSE, c->work, c->work);
    PetscCall(RSANEOperatorApply(ks->op, 1 / RSANEResultsOf(solver)->fieldunit, c->work, w));
    ScaleRough(ks, norm * ks->poisson.size, r, PETSC_TRUE, w, c->work);
  }
  RSANEBlockTranspose(ks->basis, c->transpose);
  RSANEBlockMultiply(1, c->work, c->transpose, 0, w);
  PetscCall(PetscLogFlops(4.0 * w.rows * p * p));
  PetscCall(RSANEBlockRestoreWrite(W, &w));
  PetscCall(RSANEBlockRestoreRead(V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
