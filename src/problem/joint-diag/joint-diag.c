/* Joint diagonalization: the energy is the sum of |off(X'C_i X)|^2 on the oblique manifold, and the field its gradient,
   the projection of the sum of 4 C_i X off(X'C_i X). */
#include "kernels/operator.h"
#include "problem/matrix.h"
#include "problem/scale.h"

typedef struct {
  Mat              C;
  PetscObjectState state;
  RSANEOperator    op;
} Member;

typedef struct {
  PetscInt   count;
  Member    *members;
  PetscReal  unit;   /* of the matrices, so that fourth powers of their entries stay in range */
  RSANEBlock CX, M;  /* C_i X and X'C_i X for each i, side by side; M is packed */
  PetscReal  energy; /* at the last evaluation */
} JointDiag;

static PetscErrorCode Field_JointDiag(RSANE solver, Mat X, Mat F, void *ctx)
{
  JointDiag     *jd = ctx;
  const PetscInt p = jd->M.rows;
  RSANEBlock     x, f;

  PetscFunctionBegin;
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockWrite(F, &f));
  for (PetscInt i = 0; i < jd->count; i++) {
    const RSANEBlock CX = RSANEBlockColumns(jd->CX, i * p, p), M = RSANEBlockColumns(jd->M, i * p, p);

    PetscCall(RSANEOperatorApply(jd->members[i].op, 1 / jd->unit, x, CX));
    RSANEBlockGramSymmetric(x, CX, M);
    for (PetscInt j = 0; j < p; j++) RSANEBlockColumn(M, j)[j] = 0;
  }
  PetscCall(RSANESum(RSANEComm(solver), jd->M.rows * jd->M.cols, jd->M.a));
  jd->energy = RSANEBlockDot(jd->M, jd->M);
  for (PetscInt i = 0; i < jd->count; i++)
    RSANEBlockMultiply(4, RSANEBlockColumns(jd->CX, i * p, p), RSANEBlockColumns(jd->M, i * p, p), i > 0, f);
  PetscCall(PetscLogFlops(3.0 * x.rows * p * p * jd->count));
  PetscCall(RSANEBlockRestoreWrite(F, &f));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscCall(RSANEManifoldProject(RSANEStateOf(solver)->manifold, X, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Energy_JointDiag(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, PetscReal *energy, void *ctx)
{
  *energy = ((JointDiag *)ctx)->energy;
  return PETSC_SUCCESS;
}

static const char *Name(PetscInt i, char name[static 32])
{
  (void)snprintf(name, 32, "Matrix %" PetscInt_FMT, i + 1);
  return name;
}

static PetscErrorCode SetUp_JointDiag(RSANE solver)
{
  JointDiag     *jd = RSANEProblemData(solver);
  const PetscInt p = RSANEStateOf(solver)->manifold->p;
  PetscReal      largest = 0, *packed;
  char           name[32];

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
  PetscCall(PetscMalloc1(jd->count * p * p, &packed));
  jd->M = RSANEBlockPacked(packed, p, jd->count * p);
  PetscCall(RSANESetDetail(solver, "kernel", "%s", RSANEOperatorDescribe(jd->members[0].op)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Changed_JointDiag(RSANE solver, PetscBool *changed)
{
  JointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < jd->count; i++) PetscCall(RSANEMatChanged(jd->members[i].C, &jd->members[i].state, changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fingerprint_JointDiag(RSANE solver, RSANEFingerprint *fingerprint)
{
  const JointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < jd->count; i++) PetscCall(RSANEFingerprintMat(fingerprint, jd->members[i].C));
  RSANEFingerprintReal(fingerprint, jd->unit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_JointDiag(RSANE solver, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(viewer, "matrices: %" PetscInt_FMT "\n",
                                ((JointDiag *)RSANEProblemData(solver))->count);
}

static PetscErrorCode Reset_JointDiag(RSANE solver)
{
  JointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < jd->count; i++) PetscCall(RSANEOperatorDestroy(&jd->members[i].op));
  PetscCall(RSANEBlockFree(&jd->CX));
  PetscCall(PetscFree(jd->M.a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_JointDiag(RSANE solver)
{
  JointDiag *jd = RSANEProblemData(solver);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < jd->count; i++) PetscCall(MatDestroy(&jd->members[i].C));
  PetscCall(PetscFree(jd->members));
  PetscCall(PetscFree(jd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const RSANEProblemOps ops = {.name = "joint-diag",
                                    .field = Field_JointDiag,
                                    .energy = Energy_JointDiag,
                                    .setup = SetUp_JointDiag,
                                    .changed = Changed_JointDiag,
                                    .reset = Reset_JointDiag,
                                    .fingerprint = Fingerprint_JointDiag,
                                    .view = View_JointDiag,
                                    .destroy = Destroy_JointDiag};

PetscErrorCode RSANESetJointDiagonalization(RSANE solver, PetscInt count, const Mat C[], PetscInt p)
{
  RSANEManifold manifold;
  JointDiag    *jd;
  PetscInt      nlocal;
  char          name[32];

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
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(PetscObjectReference((PetscObject)C[i]));
    jd->members[i].C = C[i];
  }
  PetscCall(RSANESetProblem(solver, manifold, &ops, jd));
  PetscCall(RSANEManifoldDestroy(&manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}
