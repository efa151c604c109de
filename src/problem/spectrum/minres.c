/* MINRES needs a definite preconditioner. For a shift low in the spectrum of a matrix that looks definite, that is a
   multigrid cycle for A + |shift| B, and the steps then depend on the number of eigenvalues below the shift. */
#include "problem/spectrum/minres.h"

#include "precond/pc.h"

static const PetscReal CYCLE_RTOL = 1e-5;
enum { STEPS_PER_ROW = 10, LEAST_STEPS = 1000, MOST_STEPS = 1000000 };

void RSANEScaleRows(const PetscReal scale[], RSANEBlock X, RSANEBlock Y)
{
  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows; i++) RSANEBlockColumn(Y, j)[i] = scale[i] * RSANEBlockColumn(X, j)[i];
}

PetscErrorCode RSANEScaledProduct(const RSANEPencil *pencil, PetscReal shift, const PetscReal scale[], RSANEBlock X,
                                  RSANEBlock work, RSANEBlock Y)
{
  const RSANEBlock sx = RSANEBlockColumns(work, 0, 1), bsx = RSANEBlockColumns(work, pencil->B ? 1 : 0, 1);

  PetscFunctionBegin;
  for (PetscInt j = 0; j < X.cols; j++) {
    const RSANEBlock y = RSANEBlockColumns(Y, j, 1);

    RSANEScaleRows(scale, RSANEBlockColumns(X, j, 1), sx);
    PetscCall(RSANEOperatorApply(pencil->opA, pencil->alpha, sx, y));
    if (pencil->B) PetscCall(RSANEPencilApplyB(pencil, sx, bsx));
    RSANEBlockCombine(1, y, -shift, bsx, y);
    RSANEScaleRows(scale, y, y);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Unscale(const PetscReal scale[], RSANEBlock x, RSANEBlock y)
{
  for (PetscInt i = 0; i < x.rows; i++) y.a[i] = scale[i] > 0 ? x.a[i] / scale[i] : 0;
}

/* inv(S) T inv(S), for the cycle T. */
static PetscErrorCode Cycle(const RSANEMinres *m, RSANEBlock x, RSANEBlock y)
{
  const RSANEBlock r = {m->work.a, x.rows, 1, m->work.ld};

  PetscFunctionBegin;
  Unscale(m->scale, x, r);
  PetscCall(RSANEPCApply(m->multigrid, r, y));
  Unscale(m->scale, y, y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(const RSANEMinres *m, PetscBool preconditioner, Vec in, Vec out)
{
  RSANEBlock         x = RSANEBlockPacked(NULL, m->pencil->rows, 1), y = x;
  const PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(in, &entries));
  PetscCall(VecGetArrayWrite(out, &y.a));
  x.a = (PetscScalar *)entries;
  if (!preconditioner) PetscCall(RSANEScaledProduct(m->pencil, m->shift, m->scale, x, m->work, y));
  else if (m->multigrid) PetscCall(Cycle(m, x, y));
  else RSANEBlockCopy(x, y);
  PetscCall(VecRestoreArrayWrite(out, &y.a));
  PetscCall(VecRestoreArrayRead(in, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat M, Vec in, Vec out)
{
  RSANEMinres *m;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(M, &m));
  PetscCall(Apply(m, PETSC_FALSE, in, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC pc, Vec in, Vec out)
{
  RSANEMinres *m;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &m));
  PetscCall(Apply(m, PETSC_TRUE, in, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(RSANEMinres *m, const RSANEPencil *p)
{
  Mat M;
  PC  pc;

  PetscFunctionBegin;
  m->pencil = p;
  PetscCall(RSANEBlockAllocate(p->rows, 2, &m->work));
  PetscCall(MatCreateShell(p->comm, p->rows, p->rows, p->n, p->n, m, &M));
  PetscCall(MatShellSetOperation(M, MATOP_MULT, (RSANEShellFn *)Multiply));
  PetscCall(MatCreateVecs(M, &m->x, &m->b));
  PetscCall(KSPCreate(p->comm, &m->ksp));
  PetscCall(KSPSetType(m->ksp, KSPMINRES));
  PetscCall(KSPSetOperators(m->ksp, M, M));
  PetscCall(MatDestroy(&M));
  PetscCall(KSPGetPC(m->ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, m));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMinresSetShift(RSANEMinres *m, const RSANEPencil *p, PetscReal shift, const PetscReal scale[])
{
  PetscBool ok = PETSC_FALSE;

  PetscFunctionBegin;
  if (!m->ksp) PetscCall(Create(m, p));
  m->shift = shift;
  m->scale = scale;
  if (p->aijA && RSANEShiftIsLow(p, shift)) {
    if (!m->multigrid) PetscCall(RSANEPCCreate(p->comm, PCRSANEAMG, p->kernel, &m->multigrid));
    PetscCall(RSANEPCSetUp(m->multigrid, (RSANEShifted){p->aijA, p->aijB, p->alpha, .shift = -fabs(shift)}, &ok));
  }
  if (!ok) PetscCall(PCDestroy(&m->multigrid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMinresReset(RSANEMinres *m)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&m->ksp));
  PetscCall(PCDestroy(&m->multigrid));
  PetscCall(VecDestroy(&m->b));
  PetscCall(VecDestroy(&m->x));
  PetscCall(RSANEBlockFree(&m->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cycle works in single precision, so MINRES stalls beyond some digits. The caller's refinement gains the rest. */
static PetscErrorCode Run(RSANEMinres *m, PetscReal rtol)
{
  const PetscInt steps = LEAST_STEPS + STEPS_PER_ROW * PetscMin(m->pencil->n, MOST_STEPS / STEPS_PER_ROW);

  PetscFunctionBegin;
  PetscCall(KSPSetTolerances(m->ksp, m->multigrid ? fmax(rtol, CYCLE_RTOL) : rtol, PETSC_DEFAULT, PETSC_MAX_REAL,
                             m->multigrid ? LEAST_STEPS : steps));
  PetscCall(KSPSolve(m->ksp, m->b, m->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveColumn(RSANEMinres *m, PetscReal rtol, RSANEBlock x)
{
  KSPConvergedReason reason;
  PetscScalar       *entries;
  PetscReal          norm;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(m->b, &entries));
  RSANEBlockCopy(x, RSANEBlockPacked(entries, x.rows, 1));
  PetscCall(VecRestoreArrayWrite(m->b, &entries));
  PetscCall(VecNormalize(m->b, &norm)); /* some of PETSc's tests are absolute */
  PetscCall(Run(m, rtol));
  PetscCall(KSPGetConvergedReason(m->ksp, &reason));
  if (reason < 0 && m->multigrid) { /* the matrix only looked definite, or the shift is too high */
    PetscCall(PCDestroy(&m->multigrid));
    PetscCall(Run(m, rtol));
  }
  PetscCall(VecGetArray(m->x, &entries));
  RSANEBlockCopy(RSANEBlockPacked(entries, x.rows, 1), x);
  PetscCall(VecRestoreArray(m->x, &entries));
  RSANEBlockScale(x, norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMinresSolve(RSANEMinres *m, PetscReal rtol, RSANEBlock X)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < X.cols; j++) PetscCall(SolveColumn(m, rtol, RSANEBlockColumns(X, j, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
