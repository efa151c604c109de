#include "manifold/mass.h"

struct _n_RSANEMass {
  Mat        B;
  Vec        in, out; /* lent one column after another */
  RSANEBlock BX;
  PetscReal *small; /* four packed p x p matrices and a vector */
};

static PetscErrorCode Multiply(RSANEMass mass, RSANEBlock X)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < X.cols; j++) {
    PetscCall(VecPlaceArray(mass->in, RSANEBlockColumn(X, j)));
    PetscCall(VecPlaceArray(mass->out, RSANEBlockColumn(mass->BX, j)));
    PetscCall(MatMult(mass->B, mass->in, mass->out));
    PetscCall(VecResetArray(mass->in));
    PetscCall(VecResetArray(mass->out));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Conjugate gradients cannot reduce a random residual's part in a negative eigenspace without meeting a direction of
   negative curvature. They soon converge for a mass matrix, so the limit seldom ends the search. */
static PetscErrorCode SearchByCG(Mat B, PCType type, Vec b, Vec x, PetscBool *found)
{
  KSP                ksp;
  PC                 pc;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KSPCreate(RSANEComm(B), &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, "rsane_probe_")); /* keeps -ksp_view and its kind away */
  PetscCall(KSPSetOperators(ksp, B, B));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, PETSC_MAX_REAL, 500));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, type));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPDestroy(&ksp));
  *found = (PetscBool)(reason == KSP_DIVERGED_INDEFINITE_MAT);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatFindNegativeCurvature(Mat B, PetscBool *found)
{
  PetscReal least;
  PetscBool diagonal;
  Vec       b, x;

  PetscFunctionBegin;
  PetscCall(RSANEMatCreateVecs(B, &b, &x));
  PetscCall(RSANEVecRandom(b, 0));
  PetscCall(MatHasOperation(B, MATOP_GET_DIAGONAL, &diagonal));
  if (diagonal) {
    PetscCall(MatGetDiagonal(B, x));
    PetscCall(VecMin(x, NULL, &least));
    PetscCall(VecSqrtAbs(x));
    PetscCall(VecPointwiseMult(b, b, x));
  } else {
    PetscCall(MatMult(B, b, x));
    PetscCall(VecDot(b, x, &least));
  }
  *found = (PetscBool)(least <= 0);
  if (!*found) PetscCall(SearchByCG(B, diagonal ? PCJACOBI : PCNONE, b, x, found));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMassCheck(Mat B)
{
  Vec       u, v, w;
  PetscReal vBu, uBv, uBu, vBv;
  PetscBool negative;

  PetscFunctionBegin;
  PetscCall(RSANEMatCreateVecs(B, &u, &w));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(RSANEVecRandom(u, 0));
  PetscCall(RSANEVecRandom(v, 1));
  PetscCall(MatMult(B, u, w));
  PetscCall(VecDot(u, w, &uBu));
  PetscCall(VecDot(v, w, &vBu));
  PetscCall(MatMult(B, v, w));
  PetscCall(VecDot(u, w, &uBv));
  PetscCall(VecDot(v, w, &vBv));
  const PetscBool finite = isfinite(uBu + vBv) ? PETSC_TRUE : PETSC_FALSE;
  negative = (PetscBool)(uBu <= 0 || vBv <= 0);
  if (finite && !negative) PetscCall(RSANEMatFindNegativeCurvature(B, &negative));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&w));
  PetscCheck(finite, RSANEComm(B), PETSC_ERR_USER_INPUT, "The mass matrix is not finite");
  PetscCheck(fabs(uBv - vBu) <= 1e-8 * (fabs(uBu) + fabs(vBv)), RSANEComm(B), PETSC_ERR_USER_INPUT,
             "The mass matrix is not symmetric");
  PetscCheck(!negative, RSANEComm(B), PETSC_ERR_USER_INPUT, "The mass matrix is not positive definite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMassCreate(Mat B, PetscLayout rows, PetscInt p, RSANEMass *mass)
{
  PetscLayout left, right;
  PetscBool   sameleft, sameright;
  RSANEMass   m;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(B, &left, &right));
  PetscCall(PetscLayoutCompare(left, rows, &sameleft));
  PetscCall(PetscLayoutCompare(right, rows, &sameright));
  PetscCheck(sameleft && sameright, rows->comm, PETSC_ERR_ARG_SIZ,
             "The mass matrix must have order %" PetscInt_FMT ", and divide it among the ranks as the manifold does",
             rows->N);
  PetscCall(PetscNew(&m));
  *mass = m;
  m->B = B;
  PetscCall(RSANEMatCreateVecs(B, &m->in, &m->out));
  PetscCall(RSANEBlockReserve(rows->n, p, &m->BX));
  PetscCall(PetscMalloc1((4 * (size_t)p + 1) * (size_t)p, &m->small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMassDestroy(RSANEMass *mass)
{
  PetscFunctionBegin;
  if (!*mass) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&(*mass)->in));
  PetscCall(VecDestroy(&(*mass)->out));
  PetscCall(RSANEBlockFree(&(*mass)->BX));
  PetscCall(PetscFree((*mass)->small));
  PetscCall(PetscFree(*mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMassGram(RSANEMass mass, RSANEBlock X, RSANEBlock G)
{
  PetscFunctionBegin;
  PetscCall(Multiply(mass, X));
  RSANEBlockGramSymmetric(X, mass->BX, G);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces M by the symmetric S with G S + S G = M + M', where G = U Diag(lambda) U'. */
static void SolveLyapunov(RSANEBlock U, const PetscReal lambda[], RSANEBlock M, RSANEBlock work, RSANEBlock Ut)
{
  const PetscInt  p = U.cols;
  const PetscReal noise = PETSC_MACHINE_EPSILON * lambda[p - 1];

  RSANEBlockMultiply(1, M, U, 0, work);
  RSANEBlockGram(U, work, M);
  for (PetscInt j = 0; j < p; j++)
    for (PetscInt i = 0; i < p; i++)
      RSANEBlockColumn(work, j)[i] =
          (RSANEBlockColumn(M, j)[i] + RSANEBlockColumn(M, i)[j]) / PetscMax(lambda[i] + lambda[j], noise);
  RSANEBlockTranspose(U, Ut);
  RSANEBlockMultiply(1, work, Ut, 0, M);
  RSANEBlockCopy(M, work);
  RSANEBlockMultiply(1, U, work, 0, M);
}

/* The normal space is W S for W = BX and symmetric S, so the projection is V - W S with W'W S + S W'W = W'V + V'W.
   Those are normal equations, and an ill-conditioned W calls for refinement. */
PetscErrorCode RSANEMassProject(RSANEMass mass, RSANEDense dense, RSANEBlock X, RSANEBlock V)
{
  const PetscInt   p = X.cols;
  const RSANEBlock W = mass->BX, all = RSANEBlockPacked(mass->small, p, 4 * p);
  const RSANEBlock M = RSANEBlockColumns(all, 0, p), U = RSANEBlockColumns(all, p, p);
  PetscReal       *lambda = RSANEBlockColumn(all, 4 * p);

  PetscFunctionBegin;
  PetscCall(Multiply(mass, X));
  RSANEBlockGram(W, V, M);
  RSANEBlockGram(W, W, U);
  PetscCall(RSANESum(RSANEComm(mass->B), 2 * p * p, all.a));
  PetscCall(RSANEDenseEigen(dense, U, lambda));
  const int passes = 1 + (lambda[0] < 1e-3 * lambda[p - 1]) + (lambda[0] < 1e-8 * lambda[p - 1]);
  for (int pass = 0; pass < passes; pass++) {
    if (pass > 0) {
      RSANEBlockGram(W, V, M);
      PetscCall(RSANESum(RSANEComm(mass->B), p * p, M.a));
    }
    SolveLyapunov(U, lambda, M, RSANEBlockColumns(all, 2 * p, p), RSANEBlockColumns(all, 3 * p, p));
    RSANEBlockMultiply(-1, W, M, 1, V);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
