/* Joint diagonalization: the energy is the sum of |off(X'C_i X)|^2 on the oblique manifold, and the field its gradient,
   the projection of the sum of 4 C_i X off(X'C_i X). For a family that is not balanced, that energy falls as the
   columns crowd into its weak directions, so the solver is given the whitened family instead. */
#include "problem/joint-diag/joint-diag.h"
#include "block/lapack.h"
#include "problem/scale.h"

/* The default tolerance, over the smallest of the `images`. Rounding may raise it, up to LOOSEST. */
static const PetscReal TOLERANCE = 5e-10, LOOSEST = 1e-5;

/* Columns are dependent if, once scaled to size 1, some combination of them has a smaller size than this. */
static const PetscReal DEPENDENT = 1e-2;

/* A column x is weak if the norm of all the C_i x is below this share of the family's. */
static const PetscReal WEAK = 0.125;

/* The barrier is det(X'X + BARRIER_SHIFT)^(-BARRIER / p). */
static const PetscReal BARRIER = 8, BARRIER_SHIFT = 1e-12;

/* Everything of an evaluation but the field. */
static PetscErrorCode Measure(RSANE solver, Mat X)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);
  const PetscInt  p = jd->p, r = jd->rank;
  RSANEBlock      x;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  if (jd->whitened) {
    PetscCall(RSANEJointDiagGather(solver, X));
    RSANEResultsOf(solver)->products += (PetscInt64)jd->count * p;
  }
  PetscCall(PetscArrayzero(jd->images, p));
  for (PetscInt i = 0; i < jd->count; i++) {
    const RSANEBlock CX = RSANEBlockColumns(jd->CX, i * p, p);

    if (!jd->whitened) PetscCall(RSANEOperatorApply(jd->members[i].op, 1 / jd->unit, x, CX));
    else RSANEBlockMultiply(1, RSANEBlockColumns(jd->white, i * r, r), RSANEBlockRows(jd->gathered, 0, r), 0, CX);
    RSANEBlockGramSymmetric(x, CX, RSANEBlockColumns(jd->M, i * p, p));
    for (PetscInt j = 0; j < p; j++)
      jd->images[j] += RSANEBlockDot(RSANEBlockColumns(CX, j, 1), RSANEBlockColumns(CX, j, 1));
  }
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscCall(RSANESum(RSANEComm(solver), p * (jd->M.cols + 1), jd->M.a));
  jd->squares = 0;
  for (PetscInt j = 0; j < p; j++) {
    jd->sizes[j] = 0;
    for (PetscInt i = 0; i < jd->count; i++) {
      PetscReal *entry = &RSANEBlockColumn(jd->M, i * p + j)[j];

      RSANEBlockColumn(jd->diagonals, j)[i] = *entry;
      jd->sizes[j] = hypot(jd->sizes[j], *entry);
      *entry = 0;
    }
    jd->squares += PetscSqr(jd->sizes[j]);
  }
  /* Ranks must agree on this to the last bit, and RSANEBlockDot() rounds as each one's processor does. */
  jd->energy = 0;
  for (PetscInt j = 0; j < jd->M.cols; j++) {
    PetscReal column = 0;

    for (PetscInt i = 0; i < p; i++) column += PetscSqr(RSANEBlockColumn(jd->M, j)[i]);
    jd->energy += column;
  }
  jd->stale = jd->factored = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two equal columns with x'C_i x = 0 cost nothing, and noisy indefinite families lead there even when white. A factor
   that grows as they meet keeps them apart, and moves no exact solution. This turns F into the product's gradient. */
static void ApplyBarrier(RSANEJointDiag *jd, RSANEBlock F)
{
  const PetscInt   p = RSANEJointDiagLive(jd);
  const RSANEBlock X = RSANEBlockColumns(jd->gathered, 0, p), G = RSANEBlockPacked(jd->work, p, p);
  const PetscReal  power = -BARRIER / (PetscReal)p;
  PetscReal        logarithm = 0;
  PetscBLASInt     info;

  RSANEBlockGram(X, X, G);
  for (PetscInt j = 0; j < p; j++) RSANEBlockColumn(G, j)[j] += BARRIER_SHIFT;
  LAPACKpotrf_("L", RSANEBLASInt(p), G.a, RSANEBLASInt(p), &info);
  for (PetscInt j = 0; j < p; j++) logarithm += 2 * log(RSANEBlockColumn(G, j)[j]);
  LAPACKpotri_("L", RSANEBLASInt(p), G.a, RSANEBLASInt(p), &info);
  for (PetscInt j = 0; j < p; j++)
    for (PetscInt k = 0; k < j; k++) RSANEBlockColumn(G, j)[k] = RSANEBlockColumn(G, k)[j];
  jd->barrier = exp(power * logarithm);
  RSANEBlockMultiply(2 * power * jd->energy * jd->barrier, RSANEBlockRows(X, jd->first, F.rows), G, jd->barrier,
                     RSANEBlockColumns(F, 0, p));
}

static PetscErrorCode Field_JointDiag(RSANE solver, Mat X, Mat F, void *ctx)
{
  RSANEJointDiag *jd = ctx;
  const PetscInt  p = jd->p;
  RSANEBlock      f;

  PetscFunctionBegin;
  PetscCall(Measure(solver, X));
  PetscCall(RSANEBlockWrite(F, &f));
  for (PetscInt i = 0; i < jd->count; i++)
    RSANEBlockMultiply(4, RSANEBlockColumns(jd->CX, i * p, p), RSANEBlockColumns(jd->M, i * p, p), i > 0, f);
  jd->barrier = 1;
  if (jd->whitened) {
    ApplyBarrier(jd, f);
    PetscCallMPI(MPI_Bcast(&jd->barrier, 1, MPIU_REAL, 0, RSANEComm(solver))); /* LAPACK rounds by processor, too */
  }
  PetscCall(PetscLogFlops(3.0 * f.rows * p * p * jd->count));
  PetscCall(RSANEBlockRestoreWrite(F, &f));
  PetscCall(RSANEManifoldProject(RSANEStateOf(solver)->manifold, X, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Energy_JointDiag(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, PetscReal *energy, void *ctx)
{
  const RSANEJointDiag *jd = ctx;

  *energy = jd->energy * jd->barrier;
  return PETSC_SUCCESS;
}

/* Follows the choice that the start or a checkpoint has made. A whitened family has no unit. */
static PetscErrorCode UseCoordinates(RSANE solver)
{
  const RSANEJointDiag *jd = RSANEProblemData(solver);
  RSANEResults         *results = RSANEResultsOf(solver);

  PetscFunctionBegin;
  results->fieldunit = results->energyunit = jd->whitened ? 1 : jd->unit * jd->unit;
  if (!jd->whitened) PetscFunctionReturn(RSANESetDetail(solver, "whitening", "none"));
  PetscCall(RSANEJointDiagTransform(solver));
  PetscCall(RSANESetDetail(solver, "whitening", "to %" PetscInt_FMT " dimensions, in which |F| is measured", jd->rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start_JointDiag(RSANE solver, PetscBool given)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  jd->rank = jd->n;
  jd->whitened = 0;
  PetscCall(RSANEJointDiagStart(solver, given));
  PetscCall(UseCoordinates(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal SmallestImage(const RSANEJointDiag *jd)
{
  PetscReal least = jd->images[0];

  for (PetscInt j = 1; j < RSANEJointDiagLive(jd); j++) least = fmin(least, jd->images[j]);
  return least;
}

/* The tolerance goes by the weakest column, which would otherwise pass as it is. */
static PetscErrorCode Observe_JointDiag(RSANE solver)
{
  RSANEJointDiag  *jd = RSANEProblemData(solver);
  RSANEResults    *results = RSANEResultsOf(solver);
  const PetscReal  rounding = 10 * PETSC_MACHINE_EPSILON * sqrt((PetscReal)(jd->count * jd->p));
  const PetscInt64 products = results->products;

  PetscFunctionBegin;
  if (jd->stale) PetscCall(Measure(solver, RSANEStateOf(solver)->X));
  results->products = products;
  results->evaluations += jd->spent;
  jd->spent = 0;
  const PetscReal least = SmallestImage(jd);
  results->tol = fmax(TOLERANCE * least, fmin(rounding, LOOSEST * least)) * results->fieldunit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The smallest size of a combination of columns of size 1, from the Gram matrix of the C_i X. Weak columns have no
   say in that one, so then it is from the Gram matrix of the X'C_i X. No change of basis or of units alters the latter,
   which is the identity for the true demixing matrix, however ill-conditioned. */
static PetscErrorCode Independence(RSANE solver, PetscReal *least)
{
  const RSANEJointDiag *jd = RSANEProblemData(solver);
  const PetscInt        p = jd->p, live = RSANEJointDiagLive(jd);
  const PetscBool       weak = (PetscBool)(!jd->whitened && SmallestImage(jd) <= PetscSqr(WEAK * jd->norm));
  const RSANEBlock      M = RSANEBlockPacked(jd->work, live, live),
                   S = RSANEBlockPacked(RSANEBlockColumn(M, live), live, live);
  PetscReal *scales = RSANEBlockColumn(S, live);
  RSANEDense dense;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < live; j++) {
    const PetscReal size = weak ? jd->sizes[j] : jd->images[j];

    scales[j] = size > 0 ? 1 / sqrt(size) : 0;
  }
  RSANEBlockSet(S, 0);
  for (PetscInt i = 0; i < jd->count; i++) {
    const RSANEBlock CX = RSANEBlockColumns(jd->CX, i * p, live);

    if (weak) {
      RSANEBlockCopy(RSANEBlockRows(RSANEBlockColumns(jd->M, i * p, live), 0, live), M);
      for (PetscInt j = 0; j < live; j++) RSANEBlockColumn(M, j)[j] = RSANEBlockColumn(jd->diagonals, j)[i];
    } else RSANEBlockGram(CX, CX, M);
    for (PetscInt j = 0; j < live; j++)
      for (PetscInt k = 0; k < live; k++) RSANEBlockColumn(M, j)[k] *= scales[j] * scales[k];
    if (weak) RSANEBlockMultiply(1, M, M, 1, S);
    else RSANEBlockCombine(1, M, 1, S, S);
  }
  if (!weak) PetscCall(RSANESum(RSANEComm(solver), live * live, S.a));
  for (PetscInt j = 0; j < live; j++)
    if (jd->images[j] == 0) RSANEBlockColumn(S, j)[j] = 1; /* a null vector */
  PetscCall(RSANEDenseCreate(RSANEComm(solver), live, &dense));
  PetscCall(RSANEDenseEigen(dense, S, scales));
  PetscCall(RSANEDenseDestroy(&dense));
  *least = sqrt(fmax(scales[0], 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual stays that of the family which was solved, and the energy becomes that of the user's. */
static PetscErrorCode Finish_JointDiag(RSANE solver)
{
  RSANEJointDiag   *jd = RSANEProblemData(solver);
  const RSANEState *state = RSANEStateOf(solver);
  RSANEResults     *results = RSANEResultsOf(solver);
  PetscReal         independence = 0;

  PetscFunctionBegin;
  PetscCall(RSANEEvaluateResult(solver));
  PetscCall(Independence(solver, &independence));
  PetscCall(RSANESetDetail(solver, "independence", "%.2g%s", independence,
                           independence < DEPENDENT ? ": the columns are nearly dependent" : ""));
  if (independence < DEPENDENT && results->reason > 0 && !state->paper && jd->p <= jd->n)
    results->reason = RSANE_DIVERGED_DEPENDENT;
  if (!jd->whitened) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEJointDiagUnwhiten(solver, state->X, state->X));
  jd->whitened = 0;
  PetscCall(Measure(solver, state->X));
  results->energy = jd->energy;
  results->energyunit = jd->unit * jd->unit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Translate_JointDiag(RSANE solver, Mat *X)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  if (!jd->whitened) PetscFunctionReturn(PETSC_SUCCESS);
  if (!jd->X) PetscCall(RSANEManifoldCreateMat(RSANEStateOf(solver)->manifold, &jd->X));
  PetscCall(RSANEJointDiagUnwhiten(solver, *X, jd->X));
  *X = jd->X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Archive_JointDiag(RSANE solver, RSANEArchive archive)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  if (RSANEArchiveVersion(archive) < 2) {
    jd->rank = jd->n;
    jd->whitened = 0;
  } else {
    PetscCall(RSANEArchiveBounded(archive, "rank", 1, jd->n, &jd->rank));
    PetscCall(RSANEArchiveBounded(archive, "whitened", 0, 1, &jd->whitened));
  }
  if (jd->whitened && !jd->W.cols) PetscCall(RSANEBlockAllocate(jd->CX.rows, jd->n, &jd->W));
  if (jd->whitened) PetscCall(RSANEArchiveBlock(archive, "W", jd->W));
  if (!RSANEArchiveIsLoading(archive)) PetscFunctionReturn(PETSC_SUCCESS);
  jd->stale = PETSC_TRUE;
  PetscCall(UseCoordinates(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Name(PetscInt i, char name[static 32])
{
  (void)snprintf(name, 32, "Matrix %" PetscInt_FMT, i + 1);
  return name;
}

static PetscErrorCode SetUp_JointDiag(RSANE solver)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);
  const PetscInt  p = jd->p;
  PetscReal       largest = 0, *packed;
  PetscBool       pc;
  const size_t    m = (size_t)RSANEJointDiagNarrowOrder(jd);
  char            name[32];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < jd->count; i++) {
    PetscReal norm;

    PetscCall(RSANEMatCheckValues(jd->members[i].C, Name(i, name)));
    PetscCall(RSANEMatEstimateNorm(jd->members[i].C, &norm));
    PetscCall(RSANEOperatorCreate(jd->members[i].C, RSANE_KERNEL_AUTO, &RSANEResultsOf(solver)->products,
                                  &jd->members[i].op));
    largest = PetscMax(largest, norm);
  }
  PetscCheck(largest < 1e153, RSANEComm(solver), PETSC_ERR_USER_INPUT,
             "The matrices have a norm of %g, whose square is out of range", (double)largest);
  jd->unit = RSANEStateOf(solver)->paper ? 1 : RSANEPowerOfTwo(PetscMax(largest, 1e-153));
  RSANEResultsOf(solver)->fieldunit = RSANEResultsOf(solver)->energyunit = jd->unit * jd->unit;
  PetscCall(RSANEBlockAllocate(RSANEStateOf(solver)->manifold->rows->n, jd->count * p, &jd->CX));
  PetscCall(RSANEBlockAllocate(jd->count, p, &jd->diagonals));
  PetscCall(PetscMalloc3(((size_t)jd->count * p + 1) * p, &packed, (m + p) * m + (size_t)(2 * p + 1) * p, &jd->work, p,
                         &jd->sizes));
  jd->M = RSANEBlockPacked(packed, p, jd->count * p);
  jd->images = RSANEBlockColumn(jd->M, jd->M.cols);
  jd->norm = largest / jd->unit;

  PetscCall(RSANEHasActivePC(solver, &pc));
  if (RSANEStateOf(solver)->preconditioned && !pc && !RSANEStateOf(solver)->callback)
    PetscCall(RSANESetDetail(solver, "preconditioner", "damped Gauss-Newton"));
  PetscCall(RSANESetDetail(solver, "kernel", "%s", RSANEOperatorDescribe(jd->members[0].op)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Changed_JointDiag(RSANE solver, PetscBool *changed)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < jd->count; i++)
    PetscCall(RSANEMatChanged(jd->members[i].C, &jd->members[i].checksum, changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fingerprint_JointDiag(RSANE solver, RSANEFingerprint *fingerprint)
{
  const RSANEJointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < jd->count; i++) PetscCall(RSANEFingerprintMat(fingerprint, jd->members[i].C));
  RSANEFingerprintReal(fingerprint, jd->unit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_JointDiag(RSANE solver, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(viewer, "matrices: %" PetscInt_FMT "\n",
                                ((RSANEJointDiag *)RSANEProblemData(solver))->count);
}

static PetscErrorCode Reset_JointDiag(RSANE solver)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < jd->count; i++) PetscCall(RSANEOperatorDestroy(&jd->members[i].op));
  PetscCall(RSANEBlockFree(&jd->CX));
  PetscCall(RSANEBlockFree(&jd->diagonals));
  PetscCall(RSANEBlockFree(&jd->W));
  PetscCall(RSANEBlockFree(&jd->white));
  PetscCall(RSANEBlockFree(&jd->gathered));
  PetscCall(MatDestroy(&jd->X));
  PetscCall(PetscFree3(jd->M.a, jd->work, jd->sizes));
  jd->whitened = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_JointDiag(RSANE solver)
{
  RSANEJointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < jd->count; i++) PetscCall(MatDestroy(&jd->members[i].C));
  PetscCall(PetscFree(jd->members));
  PetscCall(PetscFree(jd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const RSANEProblemOps ops = {.name = "joint-diag",
                                    .field = Field_JointDiag,
                                    .energy = Energy_JointDiag,
                                    .precondition = RSANEJointDiagPrecondition,
                                    .setup = SetUp_JointDiag,
                                    .changed = Changed_JointDiag,
                                    .reset = Reset_JointDiag,
                                    .start = Start_JointDiag,
                                    .observe = Observe_JointDiag,
                                    .translate = Translate_JointDiag,
                                    .finish = Finish_JointDiag,
                                    .fingerprint = Fingerprint_JointDiag,
                                    .archive = Archive_JointDiag,
                                    .view = View_JointDiag,
                                    .destroy = Destroy_JointDiag};

PetscErrorCode RSANESetJointDiagonalization(RSANE solver, PetscInt count, const Mat C[], PetscInt p)
{
  RSANEManifold   manifold;
  RSANEJointDiag *jd;
  PetscInt        nlocal;
  char            name[32];

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  PetscCheck(count >= 1 && p >= 1 && (double)count * (double)p * (double)p <= INT_MAX, RSANEComm(solver),
             PETSC_ERR_ARG_OUTOFRANGE, "Cannot diagonalize %" PetscInt_FMT " matrices with %" PetscInt_FMT " columns",
             count, p);
  RSANECheckPointer(C);
  for (PetscInt i = 0; i < count; i++) PetscCall(RSANEMatCheckShape(solver, C[i], i ? C[0] : NULL, Name(i, name)));
  PetscCall(MatGetLocalSize(C[0], &nlocal, NULL));
  PetscCall(RSANEManifoldCreateOblique(RSANEComm(solver), nlocal, PETSC_DECIDE, p, &manifold));
  PetscCall(PetscNew(&jd));
  PetscCall(PetscCalloc1(count, &jd->members));
  jd->count = count;
  jd->n = jd->rank = manifold->rows->N;
  jd->p = p;
  jd->first = manifold->rows->rstart;
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(PetscObjectReference((PetscObject)C[i]));
    jd->members[i].C = C[i];
  }
  PetscCall(RSANESetProblem(solver, manifold, &ops, jd));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}
