/* The type rsane_amg: classical algebraic multigrid. */
#include "precond/multigrid/hierarchy.h"
#include "precond/multigrid/reorder.h"

#define GOOD_STEPS 10 /* that RSANECycleFindSmooth() takes with a good cycle */
#define REBUILDS 3

static PetscErrorCode BuildOnce(PC pc, RSANEShifted M, PetscBool *doubtful)
{
  RSANEBuilder b = {.shift = M.shift};
  RSANESparse  Q;

  PetscFunctionBegin;
  PetscCall(RSANEHierarchyReset(pc));
  PetscCall(RSANESparseFromMat(M.A, M.scale, &b.A));
  PetscCall(RSANEReorder(M.A, 1, &b.A, &Q));
  PetscCall(RSANEHierarchyBuild(pc, M.A, &Q, &b));
  PetscCall(RSANESparseDestroy(&Q));
  *doubtful = b.doubtful;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Builds the levels of T M T, and lets the finest one scale by T on entry and exit. */
static PetscErrorCode BuildScaled(PC pc, RSANEShifted M, Vec t)
{
  const RSANEHierarchy *h = RSANEPCSelf(pc)->data;
  const PetscScalar    *factor;
  PetscBool             doubtful;
  Mat                   P = NULL;

  PetscFunctionBegin;
  PetscCall(RSANEShiftedForm(M, &P));
  PetscCall(MatDiagonalScale(P, t, t));
  PetscCall(BuildOnce(pc, (RSANEShifted){.A = P, .scale = 1}, &doubtful));
  PetscCall(MatDestroy(&P));
  PetscCall(VecGetArrayRead(t, &factor));
  for (PetscInt i = 0; h->levels && i < h->entry.rows; i++) h->entry.scale[i] *= factor[i];
  PetscCall(VecRestoreArrayRead(t, &factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* While the cycle is slow, and faster than the one before, uses it to find better units for the next. */
static PetscErrorCode Adapt(PC pc, RSANEShifted M)
{
  RSANEPCCost *cost = &RSANEPCSelf(pc)->cost;
  PetscBool    doubtful;
  Mat          P = NULL;
  Vec          t;

  PetscFunctionBegin;
  PetscCall(RSANEShiftedForm(M, &P));
  PetscCall(MatCreateVecs(P, &t, NULL));
  PetscCall(MatGetDiagonal(P, t));
  PetscCall(VecScale(t, RSANE_LIFT));
  PetscCall(MatDiagonalSet(P, t, ADD_VALUES));
  for (PetscInt k = 0, before = PETSC_INT_MAX, steps; k < REBUILDS && !pc->failedreason; k++, before = steps) {
    PetscCall(RSANECycleFindSmooth(RSANEPCSelf(pc)->data, P, t, &steps));
    cost->build += (PetscReal)steps * (cost->apply + 2);
    if (steps <= GOOD_STEPS || steps >= before) break;
    PetscCall(BuildScaled(pc, M, t));
  }
  PetscCall(VecDestroy(&t));
  PetscCall(MatDestroy(&P));
  if (!pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  pc->failedreason = PC_NOERROR;
  PetscCall(BuildOnce(pc, M, &doubtful));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PC pc, RSANEShifted M)
{
  PetscBool doubtful;

  PetscFunctionBegin;
  RSANEPCSelf(pc)->cost.build = 0;
  PetscCall(BuildOnce(pc, M, &doubtful));
  if (doubtful) PetscCall(Adapt(pc, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Options(PC pc, RSANEOptionItems PetscOptionsObject)
{
  RSANEKernel *kernel = &RSANEPCSelf(pc)->kernel;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Options of rsane_amg");
  PetscCall(PetscOptionsEnum("-pc_rsane_amg_kernel", "The instructions that the cycle uses", NULL, RSANEKernels,
                             (PetscEnum)*kernel, (PetscEnum *)kernel, NULL));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCCreate_AMG(PC pc)
{
  static const RSANEPCOps ops = {sizeof(RSANEHierarchy), NULL,    Build,     RSANEHierarchyApply,
                                 RSANEHierarchyReset,    Options, RSANE_LIFT};

  return RSANEPCSetOps(pc, &ops);
}
