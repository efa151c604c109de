/* Reference eigenvalues by shift-and-invert, on one rank. We hold the factor ourselves, to learn its cost before paying
   it and its inertia before trusting a shift. */
#include <unistd.h>

#include "slepc/check_reference.h"

typedef struct {
  const RSANEReferencePencil *pencil;
  Mat                         M, F; /* A - shift B, and its LDL' factor: NULL if that costs too much */
  MatFactorInfo               info;
  PetscReal                   shift;
} Factor;

/* Counts the flops of a Cholesky factorization in the given order, but only until they pass `most`. Row i of the factor
   has an entry at each node on the paths from the entries of M's row up the elimination tree. */
static PetscErrorCode CountFlops(Mat M, IS order, double most, double *flops)
{
  const PetscInt *old, *columns;
  PetscInt        n, length, *position, *parent, *seen, *entries;

  PetscFunctionBegin;
  PetscCall(MatGetSize(M, &n, NULL));
  PetscCall(PetscCalloc4(n, &position, n, &parent, n, &seen, n, &entries));
  PetscCall(ISGetIndices(order, &old));
  for (PetscInt i = 0; i < n; i++) position[old[i]] = i;
  *flops = 0;
  for (PetscInt i = 0; i < n && *flops <= most; i++) {
    PetscCall(MatGetRow(M, old[i], &length, &columns, NULL));
    for (PetscInt k = 0; k < length; k++) {
      for (PetscInt j = position[columns[k]]; j < i && seen[j] != i; j = parent[j]) {
        if (!parent[j]) parent[j] = i;
        seen[j] = i;
        *flops += 2 * (double)++entries[j];
      }
    }
    PetscCall(MatRestoreRow(M, old[i], &length, &columns, NULL));
  }
  PetscCall(ISRestoreIndices(order, &old));
  PetscCall(PetscFree4(position, parent, seen, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnalyseWithPETSc(Factor *f, double flops)
{
  IS     rows, columns;
  double needed = 0;

  PetscFunctionBegin;
  PetscCall(MatGetOrdering(f->M, MATORDERINGND, &rows, &columns));
  PetscCall(CountFlops(f->M, rows, flops, &needed));
  if (needed <= flops) {
    PetscCall(MatGetFactor(f->M, MATSOLVERPETSC, MAT_FACTOR_CHOLESKY, &f->F));
    PetscCall(MatCholeskyFactorSymbolic(f->F, f->M, rows, &f->info));
  }
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)

/* MUMPS pivots, and factors large fronts much faster. With small ones, PETSc's solves are several times quicker. */
static PetscErrorCode Analyse(Factor *f, double flops, PetscBool indefinite)
{
  enum { EXTRA_WORKSPACE_PERCENT = 14, FLOPS = 1, MEGABYTES = 17 }; /* MUMPS's ICNTL, RINFOG and INFOG */
  const double installed = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  PetscReal    needed;
  PetscInt     megabytes;

  PetscFunctionBegin;
  if (!indefinite) PetscCall(AnalyseWithPETSc(f, 2e9));
  if (f->F) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetFactor(f->M, MATSOLVERMUMPS, MAT_FACTOR_CHOLESKY, &f->F));
  PetscCall(MatMumpsSetIcntl(f->F, EXTRA_WORKSPACE_PERCENT, 60));
  PetscCall(MatCholeskyFactorSymbolic(f->F, f->M, NULL, &f->info));
  PetscCall(MatMumpsGetRinfog(f->F, FLOPS, &needed));
  PetscCall(MatMumpsGetInfog(f->F, MEGABYTES, &megabytes));
  if (needed > flops || 1e6 * (double)megabytes > installed / 2) PetscCall(MatDestroy(&f->F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

static PetscErrorCode Analyse(Factor *f, double flops, PetscBool indefinite)
{
  enum { SLOWER_THAN_MUMPS = 20 };

  PetscFunctionBegin;
  (void)indefinite; /* a factor spoilt by the lack of pivoting shows in the residuals */
  PetscCall(AnalyseWithPETSc(f, flops / SLOWER_THAN_MUMPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif

static PetscErrorCode FactorCreate(const RSANEReferencePencil *pencil, double flops, PetscBool indefinite, Factor *f)
{
  PetscFunctionBegin;
  *f = (Factor){.pencil = pencil};
  PetscCall(MatFactorInfoInitialize(&f->info));
  f->info.fill = 5;
  PetscCall(MatDuplicate(pencil->A, MAT_COPY_VALUES, &f->M));
  PetscCall(MatAXPY(f->M, 2, pencil->B, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatSetOption(f->M, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(Analyse(f, flops, indefinite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorDestroy(Factor *f)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&f->F));
  PetscCall(MatDestroy(&f->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *below is the number of eigenvalues below the shift, or -1 if the factorization failed. */
static PetscErrorCode FactorAt(Factor *f, PetscReal shift, PetscInt *below)
{
  MatFactorError failure;

  PetscFunctionBegin;
  f->shift = shift;
  PetscCall(MatZeroEntries(f->M));
  PetscCall(MatAXPY(f->M, 1, f->pencil->A, SUBSET_NONZERO_PATTERN));
  PetscCall(MatAXPY(f->M, -shift, f->pencil->B, SUBSET_NONZERO_PATTERN));
  PetscCall(MatFactorClearError(f->F));
  PetscCall(MatCholeskyFactorNumeric(f->F, f->M, &f->info));
  PetscCall(MatFactorGetError(f->F, &failure));
  *below = -1;
  if (failure == MAT_FACTOR_NOERROR) PetscCall(MatGetInertia(f->F, below, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyFactor(PC pc, Vec b, Vec x)
{
  Mat F;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &F));
  PetscCall(MatSolve(F, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateEPS(const Factor *f, EPS *eps)
{
  enum { RESTARTS = 300 };
  ST  st;
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(RSANEReferenceCreateEPS(f->pencil, EPSKRYLOVSCHUR, eps));
  PetscCall(EPSSetTarget(*eps, f->shift));
  PetscCall(EPSSetWhichEigenpairs(*eps, EPS_TARGET_MAGNITUDE));
  PetscCall(EPSSetTolerances(*eps, 1e-12, RESTARTS));
  PetscCall(EPSGetST(*eps, &st));
  PetscCall(STSetType(st, STSINVERT));
  PetscCall(STSetMatMode(st, ST_MATMODE_SHELL));
  PetscCall(STGetKSP(st, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, f->F));
  PetscCall(PCShellSetApply(pc, ApplyFactor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps down from the hint until the inertia proves that the shift is below every eigenvalue. */
static PetscErrorCode FactorBelowSpectrum(Factor *f, RSANEHint hint, PetscBool *found)
{
  enum { ATTEMPTS = 24, GROWTH = 30 };
  PetscReal from = hint.first, step = 0.01 * hint.spread + 1e-5 * PetscAbsReal(from) + RSANE_REFERENCE_MARGIN;
  PetscInt  below = -1;

  PetscFunctionBegin;
  for (int attempt = 0; attempt < ATTEMPTS && below != 0; attempt++) {
    PetscCall(FactorAt(f, from - step, &below));
    if (from > 0) { /* the hint is wrong, but most matrices are positive semidefinite */
      from = 0;
      step = RSANE_REFERENCE_MARGIN;
    } else step *= GROWTH;
  }
  *found = below == 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReferenceByFactor(const RSANEReferencePencil *sequential, double flops, RSANEHint hint,
                                      PetscInt count, RSANEReferencePair pairs[])
{
  enum { SPARE = 8 };
  Factor    f;
  EPS       eps;
  PetscBool found = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FactorCreate(sequential, flops, PETSC_FALSE, &f));
  if (f.F) PetscCall(FactorBelowSpectrum(&f, hint, &found));
  if (found) {
    PetscCall(CreateEPS(&f, &eps));
    PetscCall(RSANEReferenceSolveDeflating(eps, sequential, SPARE, count, pairs));
    PetscCall(EPSDestroy(&eps));
  }
  PetscCall(FactorDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With M = A - shift B, the largest theta of B x = theta M x are 1 / (lambda - shift). LAPACK's error is in proportion
   to the very largest, so this takes only the pairs within REACH of it, and moves *have past them. */
enum { REACH = 10000 };
static PetscErrorCode ExtendByDense(const Factor *f, PetscInt count, PetscInt *have, RSANEReferencePair pairs[],
                                    PetscReal *largest)
{
  EPS       eps;
  ST        st;
  KSP       ksp;
  PC        pc;
  Vec       x;
  PetscReal theta;

  PetscFunctionBegin;
  PetscCall(RSANEReferenceCreateEPS(&(RSANEReferencePencil){.A = f->pencil->B, .B = f->M, .generalized = PETSC_TRUE},
                                    EPSLAPACK, &eps));
  PetscCall(EPSSetWhichEigenpairs(eps, EPS_LARGEST_REAL));
  PetscCall(EPSGetST(eps, &st));
  PetscCall(STGetKSP(st, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE)); /* or the ST would factor M, and never use it */
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetEigenvalue(eps, 0, largest, NULL));
  PetscCall(MatCreateVecs(f->M, &x, NULL));
  for (; *have < count; ++*have) {
    PetscCall(EPSGetEigenpair(eps, *have, &theta, NULL, x, NULL));
    if (theta * REACH < *largest) break;
    PetscCall(RSANEReferenceMeasure(f->pencil, x, &pairs[*have]));
    if (isnan(pairs[*have].value)) *largest = NAN;
  }
  PetscCall(VecDestroy(&x));
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReferenceByDense(const RSANEReferencePencil *sequential, RSANEHint hint, PetscInt count,
                                     RSANEReferencePair pairs[])
{
  enum { SHIFTS = 16 };
  Factor    f;
  PetscBool found = PETSC_FALSE;
  PetscInt  have = 0, below;
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(FactorCreate(sequential, INFINITY, PETSC_FALSE, &f));
  if (f.F) PetscCall(FactorBelowSpectrum(&f, hint, &found));
  for (int k = 0; k < SHIFTS && found && have < count; k++) {
    if (k) PetscCall(FactorAt(&f, f.shift - REACH / largest, &below));
    PetscCall(ExtendByDense(&f, count, &have, pairs, &largest));
    found = largest > 0 ? PETSC_TRUE : PETSC_FALSE;
  }
  if (!found || have < count) pairs[0].value = NAN;
  PetscCall(FactorDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReferenceNearest(const RSANEReferencePencil *sequential, double flops, PetscInt count,
                                     const PetscReal targets[], RSANEReferencePair pairs[])
{
  Factor f;

  PetscFunctionBegin;
  PetscCall(FactorCreate(sequential, flops, PETSC_TRUE, &f));
  for (PetscInt i = 0; i < count && f.F; i++) {
    EPS      eps;
    PetscInt below;

    if (!isnan(pairs[i].value)) continue;
    /* The target may be an eigenvalue to the last digit. */
    PetscCall(FactorAt(&f, targets[i] - 1e-10 * PetscAbsReal(targets[i]) - RSANE_REFERENCE_MARGIN, &below));
    if (below < 0) continue;
    PetscCall(CreateEPS(&f, &eps));
    PetscCall(RSANEReferenceSolve(eps, sequential, 1, &pairs[i]));
    PetscCall(EPSDestroy(&eps));
  }
  PetscCall(FactorDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}
