#include "precond/type.h"

#include "kernels/csr.h"

PetscErrorCode RSANEPCRegisterAll(void)
{
  PetscFunctionBegin;
  PetscCall(PCRegister(PCRSANEAMG, RSANEPCCreate_AMG));
  PetscCall(PCRegister(PCRSANEAGGREGATION, RSANEPCCreate_Aggregation));
  PetscCall(PCRegister(PCRSANECHOLESKY, RSANEPCCreate_Cholesky));
  PetscCall(PCRegister(PCRSANECHEBYSHEV, RSANEPCCreate_Chebyshev));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -dll_append calls this, whose name PETSc derives from the library's. */
RSANE_EXTERN PetscErrorCode PetscDLLibraryRegister_rsane(void);

PetscErrorCode PetscDLLibraryRegister_rsane(void)
{
  return RSANEPCRegisterAll();
}

PetscErrorCode RSANEPCProductTime(Mat M, PetscReal *nanoseconds)
{
  MatInfo     info;
  PetscInt    rows;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(RSANEComm(M), &size));
  PetscCall(MatGetSize(M, &rows, NULL));
  PetscCall(MatGetInfo(M, MAT_GLOBAL_SUM, &info));
  *nanoseconds = (0.5 * info.nz_used + 1.0 * (PetscReal)rows) / size + (size > 1 ? RSANE_MESSAGE_TIME : 100);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCGetPlain(RSANEShifted M, RSANEShifted *plain)
{
  PetscFunctionBegin;
  *plain = M.B ? (RSANEShifted){.scale = 1, .negative = M.negative} : M;
  PetscCall(M.B ? RSANEShiftedForm(M, &plain->A) : RSANEMatGetAIJ(M.A, &plain->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops a shift along B that is within `lift` of the diagonal in every row. */
static PetscErrorCode DropSlightShift(PetscReal lift, RSANEShifted *M)
{
  const PetscScalar *diagonal[2];
  Vec                v[2];
  PetscInt           rows;
  PetscBool          aij[2] = {PETSC_FALSE, PETSC_FALSE}, matters = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(RSANEMatIsAIJ(M->A, &aij[0]));
  if (M->B) PetscCall(RSANEMatIsAIJ(M->B, &aij[1]));
  if (lift == 0 || !aij[0] || !aij[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(M->A, &rows, NULL));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatCreateVecs(M->A, NULL, &v[k]));
    PetscCall(MatGetDiagonal(k ? M->B : M->A, v[k]));
    PetscCall(VecGetArrayRead(v[k], &diagonal[k]));
  }
  for (PetscInt i = 0; i < rows && !matters; i++)
    matters = (PetscBool) !(fabs(M->shift * diagonal[1][i]) < lift * M->scale * diagonal[0][i]);
  for (int k = 0; k < 2; k++) {
    PetscCall(VecRestoreArrayRead(v[k], &diagonal[k]));
    PetscCall(VecDestroy(&v[k]));
  }
  PetscCall(RSANEAny(RSANEComm(M->A), &matters));
  if (!matters) *M = (RSANEShifted){.A = M->A, .scale = M->scale};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  RSANEPCType *self = pc->data;
  RSANEShifted M;
  PetscLayout  rows, columns;
  PetscBool    square;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(pc->pmat, &rows, &columns));
  PetscCall(PetscLayoutCompare(rows, columns, &square));
  PetscCheck(square, RSANEComm(pc), PETSC_ERR_ARG_SIZ, "%s needs a matrix whose columns are split as its rows are",
             pc->hdr.type_name);
  if (self->wanted.A) PetscCall(DropSlightShift(self->ops->lift, &self->wanted));
  PetscCall(RSANEPCGetPlain(self->wanted.A ? self->wanted : (RSANEShifted){.A = pc->pmat, .scale = 1}, &M));
  pc->failedreason = M.A ? PC_NOERROR : PC_SETUP_ERROR;
  /* Failure is found from infinities and NaNs. */
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  if (M.A) PetscCall(self->ops->build(pc, M));
  else PetscCall(PetscInfo(pc, "The matrix has no entries to read\n"));
  PetscCall(PetscFPTrapPop());
  PetscCall(MatDestroy(&M.A));
  PetscCheck(!pc->failedreason || !pc->erroriffailure, RSANEComm(pc), PETSC_ERR_NOT_CONVERGED,
             "%s failed with %s: it needs an assembled, symmetric and positive definite matrix", pc->hdr.type_name,
             PCFailedReasons[pc->failedreason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec r, Vec w)
{
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(r, &rows));
  PetscCall(VecGetArrayRead(r, &in));
  PetscCall(VecGetArrayWrite(w, &out));
  PetscCall(RSANEPCApply(pc, RSANEBlockPacked((PetscScalar *)in, rows, 1), RSANEBlockPacked(out, rows, 1)));
  PetscCall(VecRestoreArrayWrite(w, &out));
  PetscCall(VecRestoreArrayRead(r, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatApply(PC pc, Mat R, Mat W)
{
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           rows, columns, ldr, ldw;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(R, &rows, NULL));
  PetscCall(MatGetSize(R, NULL, &columns));
  PetscCall(MatDenseGetLDA(R, &ldr));
  PetscCall(MatDenseGetLDA(W, &ldw));
  PetscCall(MatDenseGetArrayRead(R, &in));
  PetscCall(MatDenseGetArrayWrite(W, &out));
  PetscCall(
      RSANEPCApply(pc, (RSANEBlock){(PetscScalar *)in, rows, columns, ldr}, (RSANEBlock){out, rows, columns, ldw}));
  PetscCall(MatDenseRestoreArrayWrite(W, &out));
  PetscCall(MatDenseRestoreArrayRead(R, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, PetscViewer viewer)
{
  const RSANEPCType *self = pc->data;
  PetscBool          ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  if (pc->failedreason) PetscCall(PetscViewerASCIIPrintf(viewer, "  failed: %s\n", PCFailedReasons[pc->failedreason]));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s\n  about %.3g MB, %.0f products to build, and %.1f to apply\n",
                                     self->description, self->cost.bytes / 1e6, self->cost.build, self->cost.apply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc)
{
  RSANEPCType *self = pc->data;

  PetscFunctionBegin;
  PetscCall(self->ops->reset(pc));
  PetscCall(PetscFree(self->data));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCSetOps(PC pc, const RSANEPCOps *ops)
{
  RSANEPCType *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  PetscCall(PetscCalloc(ops->size, &self->data));
  self->ops = ops;
  pc->data = self;
  pc->ops->setup = SetUp;
  pc->ops->apply = pc->ops->applytranspose = Apply;
  pc->ops->matapply = MatApply;
  pc->ops->view = View;
  pc->ops->setfromoptions = ops->options;
  pc->ops->reset = ops->reset;
  pc->ops->destroy = Destroy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RSANEPCIsOurs(PC pc)
{
  return (PetscBool)(pc->ops->apply == Apply);
}
