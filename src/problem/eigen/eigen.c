/* The symmetric eigenproblem A X = B X Lambda as a built-in problem: its life cycle, options and public functions. */
#include "problem/eigen/eigen.h"
#include "kernels/csr.h"
#include "manifold/mass.h"
#include "problem/eigen/fused.h"
#include "problem/matrix.h"

static PetscErrorCode OfferLine(RSANE solver)
{
  const RSANEEigen *e = RSANEProblemData(solver);

  PetscFunctionBegin;
  if (e->fused && e->nev == 1 && !e->pencil.B) PetscCall(RSANEEigenUseFusedPath(solver, e->pencil.opA, e->refresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Changed(RSANE solver, PetscBool *changed)
{
  RSANEEigen *e = RSANEProblemData(solver);

  PetscFunctionBegin;
  PetscCall(RSANESpectrumChanged(solver, changed));
  PetscCall(RSANEMatChanged(e->pencil.A, &e->checksumA, changed));
  if (e->pencil.B) PetscCall(RSANEMatChanged(e->pencil.B, &e->checksumB, changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetUnits(RSANE solver, const RSANEPencil *pencil)
{
  RSANEResultsOf(solver)->energyunit = 1 / pencil->alpha;
  RSANEResultsOf(solver)->fieldunit = fabs(1 / pencil->alpha);
}

static PetscErrorCode Survey(RSANE solver, RSANEEigen *e)
{
  RSANEPencil *p = &e->pencil;

  PetscFunctionBegin;
  PetscCall(RSANEPencilSurvey(p, e->which == RSANE_LARGEST ? -1 : 1, e->nev));
  /* In the user's units, the stiff rows can hide all others. */
  if (p->dualweights) PetscCall(RSANEMatCheckSymmetry(p->A, p->dualweights, "The matrix"));
  if (p->B) PetscCall(RSANEMatCheckSymmetry(p->B, p->dualweights, "The mass matrix"));
  PetscCheck(e->nev <= p->n - p->empty - p->massless, p->comm, PETSC_ERR_USER_INPUT,
             "The mass matrix is not positive definite, and only %" PetscInt_FMT " of its rows have mass, so there are "
             "not %" PetscInt_FMT " finite eigenvalues",
             p->n - p->empty - p->massless, e->nev);
  if (p->empty)
    PetscCall(RSANESetDetail(solver, "left_out",
                             "%" PetscInt_FMT " empty or uncoupled rows without mass, from row %" PetscInt_FMT
                             " on (counting from 1)",
                             p->empty, p->firstempty + 1));
  if (p->massless)
    PetscCall(RSANESetDetail(solver, "massless", "%" PetscInt_FMT " rows, whose infinite eigenvalues are left out",
                             p->massless));
  if (RSANEStateOf(solver)->paper) RSANEPencilRescale(p, 1 / p->alpha);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateUserProduct(RSANE solver, Mat A, RSANEOperator *op)
{
  PetscBool copied = PETSC_FALSE;

  PetscFunctionBegin;
  if (A) PetscCall(RSANEMatIsAIJ(A, &copied));
  if (copied) PetscCall(RSANEOperatorCreate(A, RSANE_KERNEL_MATMULT, &RSANEResultsOf(solver)->products, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(RSANE solver)
{
  const RSANEState *state = RSANEStateOf(solver);
  RSANEEigen       *e = RSANEProblemData(solver);
  RSANEPencil      *pencil = &e->pencil;
  const size_t      p = (size_t)state->manifold->p;
  PetscBool         lobpcg;

  PetscFunctionBegin;
  PetscCall(RSANESpectrumBegin(solver));
  PetscCheck(!state->paper || e->which == RSANE_SMALLEST, RSANEComm(solver), PETSC_ERR_SUP,
             "The published method finds some eigenpair and cannot aim at the largest: leave out paper mode");
  PetscCheck(state->space == state->manifold || p == 1, RSANEComm(solver), PETSC_ERR_SUP,
             "Type %s finds one eigenpair, not %" PetscInt_FMT, ((PetscObject)solver)->type_name, e->nev);
  PetscCall(RSANEMatCheckValues(pencil->A, "The matrix"));
  if (pencil->B) PetscCall(RSANEMatCheckValues(pencil->B, "The mass matrix"));
  pencil->columns = e->nev;
  PetscCall(RSANEPencilSetUp(pencil, &RSANEResultsOf(solver)->products));
  if (!state->paper || pencil->B) PetscCall(Survey(solver, e));
  PetscCall(PetscObjectTypeCompare((PetscObject)solver, RSANELOBPCG, &lobpcg));
  PetscCheck(lobpcg || !(pencil->empty || pencil->massless), pencil->comm, PETSC_ERR_USER_INPUT,
             "The mass matrix is not positive definite, which only the default method allows");
  if (!lobpcg && pencil->illmass) PetscCall(RSANEMassCheck(pencil->B));
  if (lobpcg && !state->paper) PetscCall(RSANEEigenRenumber(pencil));
  PetscCall(CreateUserProduct(solver, pencil->A, &e->userA));
  PetscCall(CreateUserProduct(solver, pencil->B, &e->userB));
  SetUnits(solver, pencil);
  PetscCall(RSANESpectrumSetUp(solver));

  const PetscInt block = state->paper ? e->nev : RSANEEigenBlockSize(e, PETSC_TRUE);
  PetscCall(RSANEDenseCreate(pencil->comm, e->nev, &e->dense));
  PetscCall(PetscCalloc2(p, &e->pairs, p, &e->values));
  PetscCall(PetscCalloc1(p * p + RSANE_PAIR_SUMS * (size_t)block + RSANE_REDUCE_EXTRA, &e->sums));
  if (!state->paper) PetscCall(RSANEBlockReserve(pencil->rows, block, &e->R));
  PetscCall(RSANEBlockReserve(pencil->rows, pencil->B ? e->nev : 0, &e->BX));
  PetscCall(RSANEBlockAllocate(RSANEBlockPanelRows(2 * e->nev), e->nev, &e->panel));
  if (!state->paper) PetscCall(RSANEEigenStartPC(solver, e));
  if (!state->paper) PetscCall(RSANEEigenDescribePC(solver, e));
  PetscCall(RSANESetDetail(solver, "path", "general, %s", RSANEOperatorDescribe(pencil->opA)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(RSANE solver)
{
  RSANEEigen       *e = RSANEProblemData(solver);
  RSANEBlock *const blocks[] = {&e->R, &e->BX, &e->copy, &e->panel};

  PetscFunctionBegin;
  PetscCall(RSANESpectrumReset(solver));
  PetscCall(RSANEAdaptiveReset(&e->preconditioner));
  PetscCall(PCDestroy(&e->callback));
  PetscCall(RSANEOperatorDestroy(&e->userA));
  PetscCall(RSANEOperatorDestroy(&e->userB));
  PetscCall(RSANEPencilReset(&e->pencil));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++) PetscCall(RSANEBlockFree(blocks[i]));
  PetscCall(PetscFree2(e->pairs, e->values));
  PetscCall(PetscFree(e->sums));
  PetscCall(RSANEDenseDestroy(&e->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(RSANE solver)
{
  RSANEEigen *e = RSANEProblemData(solver);
  PetscInt    refresh = e->refresh;

  PetscFunctionBegin;
  RSANEOptionsBegin(solver, "RSANE options of the eigenproblem");
  PetscCall(PetscOptionsEnum("-rsane_eigen_kernel", "Instruction set of the products", NULL, RSANEKernels,
                             (PetscEnum)e->pencil.kernel, (PetscEnum *)&e->pencil.kernel, NULL));
  PetscCall(PetscOptionsBool("-rsane_eigen_fused", "In paper mode, one product and one reduction an iteration", NULL,
                             e->fused, &e->fused, NULL));
  PetscCall(PetscOptionsInt("-rsane_eigen_refresh", "Fused steps between recomputations from A", NULL, refresh,
                            &refresh, NULL));
  PetscCall(PetscOptionsInt("-rsane_eigen_guards", "Columns beyond the wanted ones; -1 decides", NULL, e->guards,
                            &e->guards, NULL));
  PetscCall(PetscOptionsInt("-rsane_eigen_basis", "Most directions in the search space; -1 decides", NULL, e->basis,
                            &e->basis, NULL));
  PetscCall(PetscOptionsBool("-rsane_eigen_perturb", "Add noise to a given start, so that it hides no eigenvalue", NULL,
                             e->perturb, &e->perturb, NULL));
  PetscOptionsEnd();
  RSANECheckOption(solver, refresh > 0, "rsane_eigen_refresh", "positive");
  RSANECheckOption(solver, e->guards >= -1, "rsane_eigen_guards", "at least 0, or -1");
  RSANECheckOption(solver, e->basis > 0 || e->basis == -1, "rsane_eigen_basis", "positive, or -1");
  e->refresh = refresh;
  PetscCall(RSANEEigenReadPCOptions(solver, e));
  PetscCall(RSANESpectrumSetFromOptions(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fingerprint(RSANE solver, RSANEFingerprint *fingerprint)
{
  const RSANEEigen *e = RSANEProblemData(solver);

  PetscFunctionBegin;
  RSANEFingerprintReal(fingerprint, e->which == RSANE_LARGEST);
  PetscCall(RSANEFingerprintMat(fingerprint, e->pencil.A));
  if (e->pencil.B) PetscCall(RSANEFingerprintMat(fingerprint, e->pencil.B));
  if (e->spectrum.deflation) PetscCall(RSANEFingerprintMat(fingerprint, e->spectrum.deflation));
  if (e->spectrum.nullspace) RSANEFingerprintReal(fingerprint, (PetscReal)e->pencil.Y.cols);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Archive(RSANE solver, RSANEArchive archive)
{
  RSANEEigen *e = RSANEProblemData(solver);
  PetscReal   alpha = e->pencil.alpha;

  PetscFunctionBegin;
  PetscCheck(e->spectrum.aim == RSANE_AIM_END, e->pencil.comm, PETSC_ERR_SUP,
             "There are no checkpoints for a target, an interval or magnitudes");
  if (RSANEStateOf(solver)->paper) PetscFunctionReturn(PETSC_SUCCESS);
  /* Other ranks, or another release, may choose another power of two. The state is in the saved units. */
  PetscCall(RSANEArchiveReals(archive, "scale", 1, &alpha));
  PetscCall(RSANEArchiveReals(archive, "length", 1, &e->length));
  if (RSANEArchiveVersion(archive) > 1) PetscCall(RSANEArchiveReals(archive, "caution", 1, &e->caution));
  else e->caution = 1;
  if (RSANEArchiveIsLoading(archive)) {
    const PetscReal ratio = alpha / e->pencil.alpha;

    PetscCheck(ratio > 0 && isnormal(ratio), e->pencil.comm, PETSC_ERR_FILE_UNEXPECTED,
               "%s: the checkpoint is from a matrix of another scale", RSANEArchivePath(archive));
    if (ratio != 1) PetscCall(RSANEAdaptiveReset(&e->preconditioner));
    RSANEPencilRescale(&e->pencil, ratio);
    SetUnits(solver, &e->pencil);
    PetscCall(RSANEEigenStartPC(solver, e));
  }
  PetscCall(RSANEAdaptiveArchive(&e->preconditioner, archive));
  PetscCall(RSANEEigenDescribePC(solver, e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(RSANE solver)
{
  RSANEEigen *e = RSANEProblemData(solver);

  PetscFunctionBegin;
  PetscCall(RSANESpectrumDestroy(solver));
  PetscCall(MatDestroy(&e->pencil.A));
  PetscCall(MatDestroy(&e->pencil.B));
  PetscCall(PetscFree(e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const RSANEProblemOps RSANEEigenOps = {.name = "eigen",
                                       .method = RSANELOBPCG,
                                       .tol = 1e-8,
                                       .papertol = 2e-5,
                                       .ambient = PETSC_TRUE,
                                       .field = RSANEEigenField,
                                       .energy = RSANEEigenEnergy,
                                       .precondition = RSANEEigenPrecondition,
                                       .ownspc = PETSC_TRUE,
                                       .setfromoptions = SetFromOptions,
                                       .setup = SetUp,
                                       .changed = Changed,
                                       .reset = Reset,
                                       .offerline = OfferLine,
                                       .start = RSANEEigenStart,
                                       .observe = RSANEEigenObserve,
                                       .converged = RSANEEigenConverged,
                                       .review = RSANESpectrumReview,
                                       .finish = RSANESpectrumFinish,
                                       .fingerprint = Fingerprint,
                                       .archive = Archive,
                                       .view = RSANESpectrumView,
                                       .destroy = Destroy};

PetscErrorCode RSANESetEigenproblem(RSANE solver, Mat A, Mat B, PetscInt nev, RSANEWhich which)
{
  RSANEManifold manifold;
  RSANEEigen   *e;
  PetscInt      n, rows;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  MPI_Comm comm = RSANEComm(solver);
  PetscCall(RSANEMatCheckShape(solver, A, NULL, "The matrix"));
  if (B) PetscCall(RSANEMatCheckShape(solver, B, A, "The mass matrix"));
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCheck(nev >= 1 && nev <= n, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "nev is %" PetscInt_FMT ", but a matrix of order %" PetscInt_FMT " has from 1 to %" PetscInt_FMT
             " eigenpairs to give",
             nev, n, n);
  PetscCheck((unsigned)which <= RSANE_SMALLEST_MAGNITUDE, comm, PETSC_ERR_ARG_OUTOFRANGE, "Unknown end %d", (int)which);
  if (nev == 1 && !B) PetscCall(RSANEManifoldCreateSphere(comm, rows, n, &manifold));
  else PetscCall(RSANEManifoldCreateStiefel(comm, rows, n, nev, &manifold));
  if (B) PetscCall(RSANEManifoldStiefelTrustMass(manifold, B));

  PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(PetscObjectReference((PetscObject)B));
  PetscCall(PetscNew(&e));
  *e = (RSANEEigen){.pencil = {.A = A, .B = B},
                    .nev = nev,
                    .which = which,
                    .spectrum.aim = which == RSANE_LARGEST_MAGNITUDE    ? RSANE_AIM_MAGNITUDE
                                    : which == RSANE_SMALLEST_MAGNITUDE ? RSANE_AIM_TARGET
                                                                        : RSANE_AIM_END,
                    .fused = PETSC_TRUE,
                    .perturb = PETSC_TRUE,
                    .refresh = 50,
                    .guards = PETSC_DECIDE,
                    .basis = PETSC_DECIDE,
                    .usershift = NAN};
  PetscCall(RSANESetProblem(solver, manifold, &RSANEEigenOps, e));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenGetError(RSANE solver, PetscInt i, PetscReal *residual, PetscReal *bound, PetscBool *converged,
                                  PetscBool *rounding)
{
  const RSANEEigen *e;

  PetscFunctionBegin;
  PetscCall(RSANEGetProblemData(solver, &RSANEEigenOps, &e));
  PetscCheck(i >= 0 && i < RSANEResultsOf(solver)->nvalues, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "There is no pair %" PetscInt_FMT " among the %" PetscInt_FMT " that are known", i,
             RSANEResultsOf(solver)->nvalues);
  const RSANEPair    *pair = &e->pairs[i];
  const PetscBool     paper = RSANEStateOf(solver)->paper;
  const RSANEAccuracy accuracy = RSANEEigenAccuracy(solver, e);

  if (residual) *residual = pair->residual * RSANEResultsOf(solver)->fieldunit;
  if (bound) *bound = pair->bound * RSANEResultsOf(solver)->fieldunit;
  if (converged)
    *converged =
        paper ? (PetscBool)(RSANEResultsOf(solver)->reason > 0) : RSANEPairConverged(&e->pencil, pair, accuracy);
  if (rounding)
    *rounding = (PetscBool)(!paper && RSANEPairThreshold(pair, accuracy) > accuracy.tol * fabs(pair->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
