/* Reference eigenvalues without a factorization. */
#include "slepc/check_reference.h"

/* The error of a Rayleigh quotient is about the square of the residual, so this is ample. */
static const PetscReal TOLERANCE = 1e-7;

/* Relative to the eigenvalue, but not below what rounding lets a residual reach. */
static PetscErrorCode Converged(EPS eps, PetscScalar value, PetscScalar imaginary, PetscReal residual,
                                PetscReal *estimate, void *ctx)
{
  (void)eps, (void)imaginary, (void)ctx;
  *estimate = residual / PetscMax(PetscAbsScalar(value), RSANE_REFERENCE_MARGIN / TOLERANCE);
  return PETSC_SUCCESS;
}

static PetscErrorCode CreateIterative(const RSANEReferencePencil *pencil, EPSType type, PetscInt maxit, EPS *eps)
{
  PetscFunctionBegin;
  PetscCall(RSANEReferenceCreateEPS(pencil, type, eps));
  PetscCall(EPSSetTolerances(*eps, TOLERANCE, maxit));
  PetscCall(EPSSetConvergenceTestFunction(*eps, Converged, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReferenceByKrylov(const RSANEReferencePencil *pencil, PetscInt count, RSANEReferencePair pairs[])
{
  enum { RESTARTS = 200, SPARE = 24 };
  EPS eps;

  PetscFunctionBegin;
  if (pencil->generalized) PetscFunctionReturn(PETSC_SUCCESS); /* it would have to factor B */
  PetscCall(CreateIterative(pencil, EPSKRYLOVSCHUR, RESTARTS, &eps));
  PetscCall(RSANEReferenceSolveDeflating(eps, pencil, SPARE, count, pairs));
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gershgorin's lower bound on the eigenvalues of A. */
static PetscErrorCode LowerBound(Mat A, PetscReal *bound)
{
  PetscInt first, end;

  PetscFunctionBegin;
  *bound = PETSC_MAX_REAL;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           length;
    PetscReal          edge = 0;

    PetscCall(MatGetRow(A, i, &length, &columns, &values));
    for (PetscInt k = 0; k < length; k++) edge += columns[k] == i ? values[k] : -PetscAbsScalar(values[k]);
    PetscCall(MatRestoreRow(A, i, &length, &columns, &values));
    *bound = PetscMin(*bound, edge);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bound, 1, MPIU_REAL, MPI_MIN, RSANEComm(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A - shift B, which is positive definite if the hint is right. */
static PetscErrorCode CreateShifted(const RSANEReferencePencil *pencil, RSANEHint hint, Mat *M)
{
  PetscReal shift = PetscMin(0, 1.1 * hint.first), bound;

  PetscFunctionBegin;
  if (!pencil->generalized) {
    PetscCall(LowerBound(pencil->A, &bound));
    shift = PetscMax(shift, bound);
  }
  shift -= 0.01 * hint.spread + 1e3 * RSANE_REFERENCE_MARGIN;
  PetscCall(MatDuplicate(pencil->A, MAT_COPY_VALUES, M));
  PetscCall(MatAXPY(*M, -shift, pencil->B, DIFFERENT_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReferenceByLOBPCG(const RSANEReferencePencil *pencil, RSANEHint hint, PetscInt count,
                                      RSANEReferencePair pairs[])
{
  enum { ITERATIONS = 500, LEAST_ROWS_PER_PAIR = 5 }; /* the second is SLEPc's */
  EPS eps;
  ST  st;
  KSP ksp;
  PC  pc;
  Mat M;

  PetscFunctionBegin;
  if (count > pencil->n / LEAST_ROWS_PER_PAIR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateShifted(pencil, hint, &M));
  PetscCall(CreateIterative(pencil, EPSLOBPCG, ITERATIONS, &eps));
  PetscCall(EPSLOBPCGSetBlockSize(eps, count)); /* a random block of this width holds every copy that is wanted */
  PetscCall(EPSGetST(eps, &st));
  PetscCall(STSetType(st, STPRECOND));
  PetscCall(STSetPreconditionerMat(st, M));
  PetscCall(STGetKSP(st, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
#if defined(PETSC_HAVE_HYPRE)
  PetscCall(PCSetType(pc, PCHYPRE));
#else
  /* The wrapper applies GAMG to one column at a time. Given a block, PETSc 3.25's can crash on several ranks. */
  PetscCall(PCSetType(pc, PCCOMPOSITE));
  PetscCall(PCCompositeAddPCType(pc, PCGAMG));
#endif
  PetscCall(RSANEReferenceSolve(eps, pencil, count, pairs));
  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}
