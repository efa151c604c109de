#include "precond/type.h"

/* What this interface keeps with a PC. */
typedef struct {
  PetscReal     scale;  /* that the PC's operator lacks */
  PetscObjectId formed; /* the operator that was made here, and may be overwritten */
  Mat           R, W;   /* for PETSc's types, which do not all heed a leading dimension */
  Vec           r, w;
} Attached;

static const char KEY[] = "RSANEPC";

static PetscErrorCode FreeWork(Attached *a)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&a->R));
  PetscCall(MatDestroy(&a->W));
  PetscCall(VecDestroy(&a->r));
  PetscCall(VecDestroy(&a->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Detach(RSANEContained contained)
{
  Attached *a = RSANEContainedPointer(contained);

  PetscFunctionBegin;
  PetscCall(FreeWork(a));
  PetscCall(PetscFree(a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetAttached(PC pc, Attached **a)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, KEY, (PetscObject *)&container));
  if (container) PetscFunctionReturn(PetscContainerGetPointer(container, (void **)a));
  PetscCall(PetscNew(a));
  (*a)->scale = 1;
  PetscCall(RSANEObjectOwn((PetscObject)pc, KEY, *a, Detach));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCCreate(MPI_Comm comm, PCType type, RSANEKernel kernel, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(RSANEPCRegisterAll());
  PetscCall(PCCreate(comm, pc));
  PetscCall(PCSetOptionsPrefix(*pc, "rsane_"));
  PetscCall(PCSetType(*pc, type));
  if (RSANEPCIsOurs(*pc)) RSANEPCSelf(*pc)->kernel = kernel;
  PetscObjectOptionsBegin((PetscObject)*pc);
  PetscTryTypeMethod(*pc, setfromoptions, PetscOptionsObject);
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ours scale and shift for themselves. For the others M is formed, in the place of the last one if it fits there. */
static PetscErrorCode SetOperator(PC pc, Attached *a, RSANEShifted M)
{
  PetscObjectId id = 0;
  PetscBool     readable;
  Mat           P = NULL;

  PetscFunctionBegin;
  PetscCall(RSANEShiftedHasEntries(M, &readable));
  if (readable) a->scale = 1;
  if (RSANEPCIsOurs(pc)) RSANEPCSelf(pc)->wanted = M;
  if (RSANEPCIsOurs(pc) || !readable) PetscFunctionReturn(PCSetOperators(pc, M.A, M.A));
  if (pc->pmat) PetscCall(PetscObjectGetId((PetscObject)pc->pmat, &id));
  if (pc->pmat && id == a->formed) {
    P = pc->pmat;
    PetscCall(PetscObjectReference((PetscObject)P));
  }
  PetscCall(RSANEShiftedForm(M, &P));
  PetscCall(MatSetOption(P, MAT_SPD, PETSC_TRUE));
  PetscCall(PetscObjectGetId((PetscObject)P, &a->formed));
  if (pc->pmat && a->formed != id) PetscCall(PCReset(pc));
  PetscCall(PCSetOperators(pc, P, P));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCSetUp(PC pc, RSANEShifted M, PetscBool *ok)
{
  Attached *a;

  PetscFunctionBegin;
  PetscCall(GetAttached(pc, &a));
  PetscCall(FreeWork(a));
  a->scale = M.scale;
  if (M.A) {
    PetscCall(SetOperator(pc, a, M));
    pc->matstate = -1;
    pc->failedreason = PC_NOERROR;
  }
  const PetscErrorCode status = PCSetUp(pc);

  if (RSANEPCIsOurs(pc)) RSANEPCSelf(pc)->wanted.A = NULL;
  PetscCall(status);
  PetscCall(PCSetUpOnBlocks(pc));
  PetscBool failed = (PetscBool)(pc->failedreason != PC_NOERROR);

  PetscCall(RSANEAny(RSANEComm(pc), &failed));
  *ok = (PetscBool)!failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copying suits every type of vector, nested ones too, and costs little beside the PC. */
static PetscErrorCode ApplyToColumns(PC pc, Attached *a, RSANEBlock R, RSANEBlock W)
{
  const PetscScalar *out;
  PetscScalar       *in;

  PetscFunctionBegin;
  if (!a->r) PetscCall(MatCreateVecs(pc->pmat, &a->w, &a->r));
  for (PetscInt j = 0; j < R.cols; j++) {
    PetscCall(VecGetArrayWrite(a->r, &in));
    RSANEBlockCopy(RSANEBlockColumns(R, j, 1), RSANEBlockPacked(in, R.rows, 1));
    PetscCall(VecRestoreArrayWrite(a->r, &in));
    PetscCall(PCApply(pc, a->r, a->w));
    PetscCall(VecGetArrayRead(a->w, &out));
    RSANEBlockCopy(RSANEBlockPacked((PetscScalar *)out, R.rows, 1), RSANEBlockColumns(W, j, 1));
    PetscCall(VecRestoreArrayRead(a->w, &out));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyToBlock(PC pc, Attached *a, RSANEBlock R, RSANEBlock W)
{
  const PetscScalar *out;
  PetscScalar       *in;
  PetscInt           columns = 0;

  PetscFunctionBegin;
  if (a->R) PetscCall(MatGetSize(a->R, NULL, &columns));
  if (columns != R.cols) {
    PetscCall(MatDestroy(&a->R));
    PetscCall(MatDestroy(&a->W));
    PetscCall(MatCreateDense(RSANEComm(pc), R.rows, PETSC_DECIDE, PETSC_DETERMINE, R.cols, NULL, &a->R));
    PetscCall(MatAssemblyBegin(a->R, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(a->R, MAT_FINAL_ASSEMBLY));
    PetscCall(MatDuplicate(a->R, MAT_DO_NOT_COPY_VALUES, &a->W));
  }
  PetscCall(MatDenseGetArrayWrite(a->R, &in));
  RSANEBlockCopy(R, RSANEBlockPacked(in, R.rows, R.cols));
  PetscCall(MatDenseRestoreArrayWrite(a->R, &in));
  PetscCall(PCMatApply(pc, a->R, a->W));
  PetscCall(MatDenseGetArrayRead(a->W, &out));
  RSANEBlockCopy(RSANEBlockPacked((PetscScalar *)out, R.rows, R.cols), W);
  PetscCall(MatDenseRestoreArrayRead(a->W, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasLevels(PC pc, PetscBool *levels)
{
  return PetscObjectTypeCompareAny((PetscObject)pc, levels, PCMG, PCGAMG, PCML, PCHMG, "");
}

PetscErrorCode RSANEPCApply(PC pc, RSANEBlock R, RSANEBlock W)
{
  Attached *a;
  PetscBool levels;

  PetscFunctionBegin;
  if (!R.cols) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetAttached(pc, &a));
  PetscCall(HasLevels(pc, &levels)); /* PETSc's block cycle can crash on several ranks */
  if (!pc->setupcalled) PetscCall(PCSetUp(pc));
  if (!RSANEPCIsOurs(pc))
    PetscCall((pc->ops->matapply && R.cols > 1 && !levels ? ApplyToBlock : ApplyToColumns)(pc, a, R, W));
  else if (pc->failedreason) RSANEBlockSet(W, INFINITY); /* which is how a KSP notices */
  else PetscCall(RSANEPCSelf(pc)->ops->apply(pc, R, W));
  if (a->scale != 1) RSANEBlockScale(W, 1 / a->scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of P, or those of a 7-point stencil if it does not count them. */
static PetscErrorCode CountEntries(Mat P, PetscReal *entries)
{
  MatInfo   info = {0};
  PetscInt  rows;
  PetscBool counts;

  PetscFunctionBegin;
  PetscCall(MatGetSize(P, &rows, NULL));
  PetscCall(MatHasOperation(P, MATOP_GETINFO, &counts));
  if (counts) PetscCall(MatGetInfo(P, MAT_GLOBAL_SUM, &info));
  *entries = info.nz_used > 0 ? info.nz_used : 7 * (PetscReal)rows + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries that a PC of PETSc's has built, if it shows them. */
static PetscErrorCode CountHeld(PC pc, PetscBool levels, PetscReal *held)
{
  PetscInt  count = 0;
  PetscReal entries;
  KSP       smoother;
  Mat       P;

  PetscFunctionBegin;
  if (levels) PetscCall(PCMGGetLevels(pc, &count));
  if (count) *held = 0;
  for (PetscInt l = 0; l < count; l++) {
    PetscCall(PCMGGetSmoother(pc, l, &smoother));
    PetscCall(KSPGetOperators(smoother, NULL, &P));
    PetscCall(CountEntries(P, &entries));
    *held += entries;
  }
  if (!pc->ops->getfactoredmatrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorGetMatrix(pc, &P));
  PetscCall(CountEntries(P, held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's types cost in proportion to the entries that they hold, but for a complete factorization. */
static PetscErrorCode GuessCost(PC pc, Mat P, PetscBool built, RSANEPCCost *cost)
{
  static const RSANEPCCost CYCLE = {150, 6, 20}, SWEEP = {20, 2, 12}; /* for each entry held */
  static const PetscReal   COMPLEXITY = 1.5;
  PetscReal                entries, held;
  PetscBool                levels, cycle, diagonal, complete;
  PetscInt                 rows;

  PetscFunctionBegin;
  PetscCall(HasLevels(pc, &levels));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &cycle, PCHYPRE, PCRSANEAMG, PCRSANEAGGREGATION, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &diagonal, PCNONE, PCJACOBI, PCPBJACOBI, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &complete, PCCHOLESKY, PCLU, ""));
  PetscCall(MatGetSize(P, &rows, NULL));
  PetscCall(CountEntries(P, &entries));
  held = diagonal ? (PetscReal)rows : levels || cycle ? COMPLEXITY * entries : entries;
  if (built) PetscCall(CountHeld(pc, levels, &held));
  const RSANEPCCost each = levels || cycle ? CYCLE : SWEEP;

  *cost = (RSANEPCCost){each.build * held / entries, each.apply * held / entries, each.bytes * held};
  if (complete) cost->build *= 1 + 0.01 * held / (PetscReal)PetscMax(rows, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCEstimate(PC pc, RSANEShifted M, PetscReal budget, RSANEPCCost *cost)
{
  RSANEShifted plain;

  PetscFunctionBegin;
  *cost = (RSANEPCCost){INFINITY, INFINITY, INFINITY};
  if (RSANEPCIsOurs(pc) && RSANEPCSelf(pc)->ops->estimate) {
    PetscCall(RSANEPCGetPlain(M, &plain));
    if (!plain.A) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(RSANEPCSelf(pc)->ops->estimate(pc, plain, budget));
    PetscCall(MatDestroy(&plain.A));
    *cost = RSANEPCSelf(pc)->cost;
  } else PetscCall(GuessCost(pc, M.A, PETSC_FALSE, cost));
  if (cost->build > budget) cost->build = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCGetCost(PC pc, RSANEPCCost *cost)
{
  PetscFunctionBegin;
  if (RSANEPCIsOurs(pc)) *cost = RSANEPCSelf(pc)->cost;
  else PetscCall(GuessCost(pc, pc->pmat, PETSC_TRUE, cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCDescribe(PC pc, RSANEPCDescription text)
{
  PetscFunctionBegin;
  if (RSANEPCIsOurs(pc)) PetscCall(PetscStrncpy(text, RSANEPCSelf(pc)->description, sizeof(RSANEPCDescription)));
  else PetscCall(PetscSNPrintf(text, sizeof(RSANEPCDescription), "PETSc %s", pc->hdr.type_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
