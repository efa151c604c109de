/* The Kohn-Sham model problem on the Stiefel manifold: F = HX - X (X'HX) with H = L + mu Diag(L^+ rho), which is the
   gradient of tr(X'LX) / 2 + mu rho' L^+ rho / 4. */
#include "problem/kohn-sham/kohn-sham.h"

/* The default tolerance is at most these shares of the values and of |L|, unless rounding prevents it. */
static const PetscReal OF_VALUES = 1e-5, OF_L = 2.5e-6, POTENTIAL_ROUNDING = 1e-10, NULL_ROUNDING = 1e-13;

enum { PIECE = 8192 }; /* rows of a column that stay in cache */

/* Leaves mu L^+ rho / unit in the work vector. */
static PetscErrorCode ComputePotential(RSANEKohnSham *ks, RSANEBlock X, PetscReal unit)
{
  PetscReal *rho;

  PetscFunctionBegin;
  PetscCall(VecSet(ks->work, 0));
  if (ks->mu == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(ks->work, &rho));
  for (PetscInt j = 0; j < X.cols; j++) {
    const PetscReal *x = RSANEBlockColumn(X, j);

    for (PetscInt i = 0; i < X.rows; i++) rho[i] += x[i] * x[i];
  }
  PetscCall(VecRestoreArray(ks->work, &rho));
  PetscCall(RSANEPoissonSolve(&ks->poisson, ks->work));
  PetscCall(VecScale(ks->work, ks->mu / ks->poisson.norm / unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Field_KohnSham(RSANE solver, Mat X, Mat F, void *ctx)
{
  RSANEKohnSham   *ks = ctx;
  const PetscReal *potential;
  PetscReal       *kinetic = RSANEKohnShamKinetic(ks);
  RSANEBlock       x, f;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockWrite(F, &f));
  PetscCall(ComputePotential(ks, x, RSANEResultsOf(solver)->fieldunit));
  PetscCall(VecGetArrayRead(ks->work, &potential));
  PetscCall(PetscArraycpy(ks->potential.a, potential, x.rows));
  PetscCall(VecRestoreArrayRead(ks->work, &potential));
  PetscCall(RSANEOperatorApply(ks->op, 1 / RSANEResultsOf(solver)->fieldunit, x, f));
  *kinetic = 0;
  for (PetscInt r = 0; r < x.rows; r += PIECE)
    for (PetscInt j = 0; j < x.cols; j++) {
      const PetscInt   rows = PetscMin(PIECE, x.rows - r);
      const RSANEBlock xj = RSANEBlockRows(RSANEBlockColumns(x, j, 1), r, rows),
                       fj = RSANEBlockRows(RSANEBlockColumns(f, j, 1), r, rows);

      *kinetic += RSANEBlockDot(xj, fj);
      for (PetscInt i = 0; i < rows; i++) fj.a[i] += ks->potential.a[r + i] * xj.a[i];
    }
  RSANEBlockGramSymmetric(x, f, ks->projected);
  PetscCall(RSANESum(RSANEComm(solver), x.cols * x.cols + 1, ks->projected.a));
  RSANEBlockMultiply(-1, x, ks->projected, 1, f);
  PetscCall(PetscLogFlops((3.0 * x.cols + 6) * x.rows * x.cols));
  ks->diagonalized = PETSC_FALSE;
  PetscCall(RSANEBlockRestoreWrite(F, &f));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Energy_KohnSham(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, PetscReal *energy, void *ctx)
{
  const RSANEKohnSham *ks = ctx;

  /* tr(X'HX) = tr(X'LX) + mu rho' L^+ rho */
  *energy = *RSANEKohnShamKinetic(ks) / 4;
  for (PetscInt j = 0; j < ks->projected.cols; j++) *energy += RSANEBlockColumn(ks->projected, j)[j] / 4;
  return PETSC_SUCCESS;
}

PetscErrorCode RSANEKohnShamDiagonalize(RSANEKohnSham *ks)
{
  PetscFunctionBegin;
  if (ks->diagonalized) PetscFunctionReturn(PETSC_SUCCESS);
  RSANEBlockCopy(ks->projected, ks->basis);
  PetscCall(RSANEDenseEigen(ks->dense, ks->basis, ks->lambda));
  ks->diagonalized = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing of an earlier solve may reach this one's rounding. */
static PetscErrorCode Start_KohnSham(RSANE solver, PETSC_UNUSED PetscBool given)
{
  RSANEKohnSham *ks = RSANEProblemData(solver);

  ks->columnwise.shift = 0;
  return VecSet(ks->poisson.x, 0);
}

/* |F| bounds the error of the values, so it must be small beside them. Beside |L|, it must be small for the columns to
   be right under a large mu. Only a singular L can leave no energy to compare with. */
static PetscErrorCode Observe_KohnSham(RSANE solver)
{
  const RSANEKohnSham *ks = RSANEProblemData(solver);
  RSANEResults        *results = RSANEResultsOf(solver);
  const PetscReal p = (PetscReal)ks->projected.cols, norm = ks->poisson.size * ks->poisson.norm / results->fieldunit;
  PetscReal       squares = 0; /* summed alike on every processor */

  for (PetscInt k = 0; k < PetscSqr(ks->projected.cols); k++) squares += PetscSqr(ks->projected.a[k]);
  const PetscReal value = fmax(sqrt(squares / p), *RSANEKohnShamKinetic(ks) / p);
  const PetscReal rounding =
      fmax(POTENTIAL_ROUNDING * sqrt(squares), ks->poisson.ground < 0 ? 0 : NULL_ROUNDING * sqrt(p));
  results->tol = fmax(fmin(OF_VALUES * value, OF_L * norm), rounding) * results->fieldunit;
  return PETSC_SUCCESS;
}

/* Turning X into the Ritz basis changes neither |F| nor the energy. */
static PetscErrorCode Finish_KohnSham(RSANE solver)
{
  RSANEKohnSham *ks = RSANEProblemData(solver);
  RSANEBlock     x, spare;

  PetscFunctionBegin;
  PetscCall(RSANEEvaluateResult(solver));
  PetscCall(RSANEKohnShamDiagonalize(ks));
  PetscCall(RSANEBlockWrite(RSANEStateOf(solver)->X, &x));
  PetscCall(RSANEBlockWrite(RSANESpareMat(solver), &spare));
  if (RSANEBlockIsFinite(ks->basis)) RSANEBlockRotate(x, ks->basis, spare);
  for (PetscInt j = 0; j < x.cols; j++) ks->values[j] = ks->lambda[j] * RSANEResultsOf(solver)->fieldunit;
  RSANEResultsOf(solver)->nvalues = x.cols;
  RSANEResultsOf(solver)->values = ks->values;
  PetscCall(RSANEBlockRestoreWrite(RSANESpareMat(solver), &spare));
  PetscCall(RSANEBlockRestoreWrite(RSANEStateOf(solver)->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions_KohnSham(RSANE solver)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(RSANEKohnShamGetKSP(solver, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpPreconditioner(RSANE solver, RSANEKohnSham *ks)
{
  PetscBool active, operators = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(RSANEHasActivePC(solver, &active));
  if (active) PetscCall(PCGetOperatorsSet(RSANEStateOf(solver)->pc, NULL, &operators));
  if (!operators) PetscCall(PCSetOperators(RSANEStateOf(solver)->pc, ks->L, ks->L));
  if (!RSANEStateOf(solver)->preconditioned || active || RSANEStateOf(solver)->callback)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEColumnwiseSetUp(solver, ks));
  PetscCall(RSANESetDetail(solver, "preconditioner", "column-wise, in the Ritz basis"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_KohnSham(RSANE solver)
{
  RSANEKohnSham *ks = RSANEProblemData(solver);
  const PetscInt p = RSANEStateOf(solver)->manifold->p;
  PetscReal     *packed;

  PetscFunctionBegin;
  PetscCall(RSANEMatCheckValues(ks->L, "L"));
  PetscCall(RSANEKohnShamGetKSP(solver, NULL));
  PetscCall(RSANEPoissonSetUp(&ks->poisson, ks->L));
  const PetscReal size = PetscMax(ks->poisson.norm, fabs(ks->mu) / ks->poisson.norm);
  PetscCheck(isfinite(size), RSANEComm(solver), PETSC_ERR_USER_INPUT, "mu over the norm of L is out of range");
  RSANEResultsOf(solver)->fieldunit = RSANEResultsOf(solver)->energyunit =
      RSANEStateOf(solver)->paper ? 1 : RSANEPowerOfTwo(size);

  PetscCall(RSANEOperatorCreate(ks->L, RSANE_KERNEL_AUTO, &RSANEResultsOf(solver)->products, &ks->op));
  PetscCall(RSANEDenseCreate(RSANEComm(solver), p, &ks->dense));
  PetscCall(RSANEMatCreateVecs(ks->L, &ks->work, NULL));
  PetscCall(RSANEBlockAllocate(RSANEStateOf(solver)->manifold->rows->n, 1, &ks->potential));
  PetscCall(RSANEBlockAllocate(p, p, &ks->basis));
  PetscCall(PetscCalloc3(p * p + 1, &packed, p, &ks->lambda, p, &ks->values));
  ks->projected = RSANEBlockPacked(packed, p, p);
  PetscCall(SetUpPreconditioner(solver, ks));
  PetscCall(RSANESetDetail(solver, "kernel", "%s", RSANEOperatorDescribe(ks->op)));
  RSANEPCDescription potential = "PETSc KSP";

  if (RSANEAdaptiveGetPC(&ks->poisson.inverse))
    PetscCall(RSANEPCDescribe(RSANEAdaptiveGetPC(&ks->poisson.inverse), potential));
  PetscCall(
      RSANESetDetail(solver, "potential", "%s%s", potential, ks->poisson.ground < 0 ? "" : ", constant null space"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Changed_KohnSham(RSANE solver, PetscBool *changed)
{
  RSANEKohnSham *ks = RSANEProblemData(solver);

  return RSANEMatChanged(ks->L, &ks->checksum, changed);
}

static PetscErrorCode Fingerprint_KohnSham(RSANE solver, RSANEFingerprint *fingerprint)
{
  const RSANEKohnSham *ks = RSANEProblemData(solver);

  RSANEFingerprintReal(fingerprint, ks->mu);
  RSANEFingerprintReal(fingerprint, RSANEResultsOf(solver)->fieldunit);
  return RSANEFingerprintMat(fingerprint, ks->L);
}

static PetscErrorCode Archive_KohnSham(RSANE solver, RSANEArchive archive)
{
  RSANEKohnSham *ks = RSANEProblemData(solver);
  PetscReal     *guess;

  PetscFunctionBegin;
  PetscCall(VecGetArray(ks->poisson.x, &guess));
  const PetscErrorCode error = RSANEArchiveBlock(archive, "guess", RSANEBlockPacked(guess, ks->potential.rows, 1));
  PetscCall(VecRestoreArray(ks->poisson.x, &guess));
  PetscCall(error);
  PetscCall(RSANEArchiveBlock(archive, "potential", ks->potential));
  PetscCall(RSANEArchiveReals(archive, "X'HX", PetscSqr(ks->projected.cols) + 1, ks->projected.a));
  PetscCall(RSANEArchiveReals(archive, "shift", 1, &ks->columnwise.shift));
  ks->diagonalized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_KohnSham(RSANE solver, PetscViewer viewer)
{
  const RSANEKohnSham *ks = RSANEProblemData(solver);

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "mu: %g\n", (double)ks->mu));
  if (ks->poisson.ksp) PetscCall(KSPView(ks->poisson.ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_KohnSham(RSANE solver)
{
  RSANEKohnSham *ks = RSANEProblemData(solver);

  PetscFunctionBegin;
  PetscCall(RSANEColumnwiseReset(&ks->columnwise));
  PetscCall(RSANEPoissonReset(&ks->poisson));
  PetscCall(RSANEOperatorDestroy(&ks->op));
  PetscCall(RSANEDenseDestroy(&ks->dense));
  PetscCall(VecDestroy(&ks->work));
  PetscCall(RSANEBlockFree(&ks->potential));
  PetscCall(RSANEBlockFree(&ks->basis));
  PetscCall(PetscFree3(ks->projected.a, ks->lambda, ks->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_KohnSham(RSANE solver)
{
  RSANEKohnSham *ks = RSANEProblemData(solver);

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&ks->poisson.ksp));
  PetscCall(MatDestroy(&ks->L));
  PetscCall(PetscFree(ks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const RSANEProblemOps ops = {.name = "kohn-sham",
                                    .field = Field_KohnSham,
                                    .energy = Energy_KohnSham,
                                    .precondition = RSANEColumnwiseApply,
                                    .setfromoptions = SetFromOptions_KohnSham,
                                    .setup = SetUp_KohnSham,
                                    .changed = Changed_KohnSham,
                                    .reset = Reset_KohnSham,
                                    .start = Start_KohnSham,
                                    .observe = Observe_KohnSham,
                                    .finish = Finish_KohnSham,
                                    .fingerprint = Fingerprint_KohnSham,
                                    .archive = Archive_KohnSham,
                                    .view = View_KohnSham,
                                    .destroy = Destroy_KohnSham};

PetscErrorCode RSANESetKohnSham(RSANE solver, Mat L, PetscInt p, PetscReal mu)
{
  RSANEManifold  manifold;
  RSANEKohnSham *ks;
  PetscInt       nlocal, n;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCall(RSANEMatCheckShape(solver, L, NULL, "L"));
  PetscCall(MatGetLocalSize(L, &nlocal, NULL));
  PetscCall(MatGetSize(L, &n, NULL));
  PetscCheck(p >= 1 && p <= n, RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE,
             "p is %" PetscInt_FMT ", and must be from 1 to the order of L, %" PetscInt_FMT, p, n);
  PetscCheck(isfinite(mu), RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE, "mu must be finite");
  PetscCall(RSANEManifoldCreateStiefel(RSANEComm(solver), nlocal, n, p, &manifold));
  PetscCall(PetscNew(&ks));
  PetscCall(PetscObjectReference((PetscObject)L));
  ks->L = L;
  ks->mu = mu;
  PetscCall(RSANESetProblem(solver, manifold, &ops, ks));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEKohnShamGetKSP(RSANE solver, KSP *ksp)
{
  RSANEKohnSham *ks;

  PetscFunctionBegin;
  PetscCall(RSANEGetProblemData(solver, &ops, &ks));
  PetscCall(RSANEPoissonGetKSP(&ks->poisson, (PetscObject)solver, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEKohnShamCreateHamiltonian(RSANE solver, Mat X, Mat *H)
{
  RSANEKohnSham *ks;
  RSANEBlock     x;

  PetscFunctionBegin;
  PetscCall(RSANEGetProblemData(solver, &ops, &ks));
  RSANECheckPointer(H);
  PetscCall(RSANEManifoldCheckLayout(RSANEStateOf(solver)->manifold, X));
  if (!RSANEStateOf(solver)->solving) PetscCall(RSANESetUp(solver));
  PetscCall(RSANEMatCopyAIJ(ks->L, H));
  PetscCheck(*H, RSANEComm(solver), PETSC_ERR_SUP, "The Hamiltonian needs an assembled L");
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(ComputePotential(ks, x, 1));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscCall(MatDiagonalSet(*H, ks->work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}
