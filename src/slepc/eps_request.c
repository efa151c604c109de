#include "slepc/eps_request.h"

static const PetscReal ASYMMETRY = 1e-10; /* of a bilinear form. The solver makes a finer test of its own. */

static PetscErrorCode IsSymmetric(Mat A, PetscBool *symmetric)
{
  PetscReal   forms[2], norms[2];
  PetscRandom random;
  Vec         x[2], y[2];

  PetscFunctionBegin;
  PetscCall(PetscRandomCreate(PetscObjectComm((PetscObject)A), &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(PetscRandomSetInterval(random, -1, 1));
  for (int i = 0; i < 2; i++) {
    PetscCall(MatCreateVecs(A, &x[i], &y[i]));
    PetscCall(VecSetRandom(x[i], random));
    PetscCall(MatMult(A, x[i], y[i]));
    PetscCall(VecNorm(y[i], NORM_2, &norms[i]));
  }
  for (int i = 0; i < 2; i++) PetscCall(VecDot(x[i], y[1 - i], &forms[i]));
  for (int i = 0; i < 2; i++) {
    PetscCall(VecDestroy(&x[i]));
    PetscCall(VecDestroy(&y[i]));
  }
  PetscCall(PetscRandomDestroy(&random));
  *symmetric = fabs(forms[0] - forms[1]) <= ASYMMETRY * (norms[0] + norms[1]) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Programs rely on this default, although SLEPc's own solver would give the other end. */
static PetscErrorCode ChoosePart(EPS eps)
{
  static PetscBool warned = PETSC_FALSE;
  const char      *prefix = ((PetscObject)eps)->prefix ? ((PetscObject)eps)->prefix : "";
  PetscBool        inverts;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)eps->st, &inverts, STSINVERT, STCAYLEY, ""));
  eps->which = eps->inta < eps->intb ? EPS_ALL : inverts ? EPS_TARGET_MAGNITUDE : EPS_SMALLEST_REAL;
  if (eps->which != EPS_SMALLEST_REAL || warned) PetscFunctionReturn(PETSC_SUCCESS);
  warned = PETSC_TRUE;
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)eps), PETSC_STDERR,
                         "rsane: warning: no part of the spectrum was chosen, so these are the smallest eigenvalues "
                         "(-%seps_smallest_real). For those of SLEPc's default solver, add -%seps_largest_magnitude\n",
                         prefix, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A transformation, an extraction or a balancing is only a means to the wanted pairs, and rsane has its own. */
PetscErrorCode RSANEEPSCheckRequest(EPS eps)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)eps);
  PetscBool means, symmetric = PETSC_TRUE;
  Mat       matrices[2];

  PetscFunctionBegin;
  PetscCall(EPSGetOperators(eps, &matrices[0], &matrices[1]));
  for (int i = 0; i < 2 && matrices[i] && symmetric && !eps->ishermitian; i++)
    PetscCall(IsSymmetric(matrices[i], &symmetric));
  PetscCheck(symmetric, comm, PETSC_ERR_SUP, "The solver 'rsane' needs a symmetric problem, and this one is not");
  PetscCall(
      PetscObjectTypeCompareAny((PetscObject)eps->st, &means, STPRECOND, STSHIFT, STSINVERT, STCAYLEY, STFILTER, ""));
  PetscCheck(means, comm, PETSC_ERR_SUP,
             "The solver 'rsane' does not support the spectral transformation '%s', which may change what is wanted",
             ((PetscObject)eps->st)->type_name);
  if (!eps->which) PetscCall(ChoosePart(eps));
  PetscCheck(eps->which != EPS_WHICH_USER && eps->which != EPS_LARGEST_IMAGINARY &&
                 eps->which != EPS_SMALLEST_IMAGINARY && eps->which != EPS_TARGET_IMAGINARY,
             comm, PETSC_ERR_SUP,
             "The solver 'rsane' selects an eigenvalue by its real value: use an end, a magnitude, a target or an "
             "interval");
  PetscCheck(eps->which != EPS_ALL || eps->inta < eps->intb, comm, PETSC_ERR_SUP,
             "The solver 'rsane' needs an interval to find all the eigenvalues in it: use -eps_interval");
  PetscCheck(eps->stop == EPS_STOP_BASIC || eps->stop == EPS_STOP_USER, comm, PETSC_ERR_SUP,
             "The solver 'rsane' does not support the threshold stopping test");
  EPSCheckUnsupported(eps, EPS_FEATURE_ARBITRARY | EPS_FEATURE_REGION | EPS_FEATURE_TWOSIDED);
  EPSCheckIgnored(eps, EPS_FEATURE_BALANCE | EPS_FEATURE_EXTRACTION);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEPSSetProblem(EPS eps, RSANE solver)
{
  const RSANEWhich which = eps->which == EPS_LARGEST_REAL         ? RSANE_LARGEST
                           : eps->which == EPS_LARGEST_MAGNITUDE  ? RSANE_LARGEST_MAGNITUDE
                           : eps->which == EPS_SMALLEST_MAGNITUDE ? RSANE_SMALLEST_MAGNITUDE
                                                                  : RSANE_SMALLEST;
  Mat              A, B;

  PetscFunctionBegin;
  PetscCall(EPSGetOperators(eps, &A, &B));
  PetscCall(RSANESetEigenproblem(solver, A, B, eps->nev, which));
  if (eps->which == EPS_TARGET_MAGNITUDE || eps->which == EPS_TARGET_REAL)
    PetscCall(RSANEEigenSetTarget(solver, eps->target));
  if (eps->which == EPS_ALL) PetscCall(RSANEEigenSetInterval(solver, eps->inta, eps->intb));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* nds is negative until SLEPc copies the vectors to the basis. */
PetscErrorCode RSANEEPSTakeDeflationSpace(EPS eps, Mat *Y)
{
  PetscFunctionBegin;
  if (eps->nds >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(Y));
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)eps), eps->nloc, PETSC_DECIDE, eps->n, -eps->nds, NULL, Y));
  for (PetscInt j = 0; j < -eps->nds; j++) {
    Vec column;

    PetscCall(MatDenseGetColumnVecWrite(*Y, j, &column));
    PetscCall(VecCopy(eps->defl[j], column));
    PetscCall(MatDenseRestoreColumnVecWrite(*Y, j, &column));
  }
  PetscCall(MatAssemblyBegin(*Y, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*Y, MAT_FINAL_ASSEMBLY));
  PetscCall(SlepcBasisDestroy_Private(&eps->nds, &eps->defl));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountBelow(EPS eps, PetscReal shift, PetscInt *below)
{
  Mat A, B, M, factor;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(EPSGetOperators(eps, &A, &B));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &M));
  PetscCall(B ? MatAXPY(M, -shift, B, DIFFERENT_NONZERO_PATTERN) : MatShift(M, -shift));
  PetscCall(MatSetOption(M, MAT_SPD, PETSC_FALSE));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)eps), &pc));
  PetscCall(PCSetType(pc, PCCHOLESKY));
  PetscCall(PCSetErrorIfFailure(pc, PETSC_TRUE));
  PetscCall(PCSetOperators(pc, M, M));
#if defined(PETSC_HAVE_MUMPS)
  PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsSetIcntl(factor, 13, 1)); /* no ScaLAPACK, which would not count its negative pivots */
  PetscCall(MatMumpsSetIcntl(factor, 24, 1)); /* a zero pivot is no error */
#endif
  PetscCall(PCSetUp(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatGetInertia(factor, below, NULL, NULL));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A program may ask before it solves, so these are counted anew, and only on request. */
PetscErrorCode RSANEEPSGetInertias(EPS eps, PetscInt *count, PetscReal **shifts, PetscInt **inertias)
{
  const PetscReal ends[2] = {eps->inta, eps->intb};

  PetscFunctionBegin;
  PetscCheck(eps->state && eps->which == EPS_ALL, PetscObjectComm((PetscObject)eps), PETSC_ERR_ARG_WRONGSTATE,
             "There are inertias only for an interval, after EPSSetUp()");
  *count = 2;
  if (shifts) PetscCall(PetscMalloc1(2, shifts));
  if (inertias) PetscCall(PetscMalloc1(2, inertias));
  for (int i = 0; i < 2; i++) {
    if (shifts) (*shifts)[i] = ends[i];
    if (!inertias) continue;
    (*inertias)[i] = ends[i] > 0 ? eps->n : 0;
    if (fabs(ends[i]) < PETSC_MAX_REAL) PetscCall(CountBelow(eps, ends[i], &(*inertias)[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
