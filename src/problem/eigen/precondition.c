/* Builds and applies the preconditioner that the policy chose. */
#include "problem/eigen/policy.h"

static const char *const kinds[] = {"auto", "none", "polynomial", "multigrid", "cholesky", "Kind", "KIND_", NULL};

/* In PETSc's products with a sparse A: the dense work of one iteration on one column, and a step of the polynomial. */
static const PetscReal OVERHEAD = 6, TUNED = 0.6;

PetscErrorCode RSANEPolicySetFromOptions(RSANEPolicy *policy, RSANE solver)
{
  PetscReal shift = 0;
  PetscBool set;

  PetscFunctionBegin;
  RSANEOptionsBegin(solver, "RSANE options of the eigenproblem's preconditioner");
  PetscCall(PetscOptionsEnum("-rsane_eigen_preconditioner", "The kind, unless -rsane_pc_type is given", NULL, kinds,
                             (PetscEnum)policy->wanted, (PetscEnum *)&policy->wanted, NULL));
  PetscCall(PetscOptionsReal("-rsane_eigen_shift", "A value just beyond the wanted end; by default it is found", NULL,
                             shift, &shift, &set));
  PetscOptionsEnd();
  RSANECheckOption(solver, !PetscIsInfOrNanReal(shift), "rsane_eigen_shift", "finite");
  if (set) policy->usershift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPolicySetUp(RSANEPolicy *policy, RSANE solver, const RSANEPencil *pencil, PetscInt columns)
{
  PetscFunctionBegin;
  PetscCheck(pencil->aijA || policy->wanted < RSANE_POLICY_MULTIGRID, pencil->comm, PETSC_ERR_SUP,
             "The %s preconditioner needs the entries of the matrices, and not only their products",
             kinds[policy->wanted]);
  policy->solver = solver;
  policy->pencil = pencil;
  policy->columns = columns;
  PetscCall(RSANESetDetail(solver, "preconditioner", "none needed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPolicyReset(RSANEPolicy *policy)
{
  PetscFunctionBegin;
  if (policy->lent) PetscCall(PCReset(RSANEStateOf(policy->solver)->pc));
  PetscCall(RSANEInverseDestroy(&policy->cholesky));
  PetscCall(RSANEInverseDestroy(&policy->multigrid));
  PetscCall(RSANEPolynomialReset(&policy->polynomial));
  PetscCall(MatDestroy(&policy->M));
  PetscCall(VecDestroy(&policy->in));
  PetscCall(VecDestroy(&policy->out));
  *policy = (RSANEPolicy){.wanted = policy->wanted, .usershift = policy->usershift};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(const RSANEPolicy *policy)
{
  const char     *key = "preconditioner";
  const PetscReal shift = policy->shift / policy->pencil->alpha;
  RSANE           s = policy->solver;

  PetscFunctionBegin;
  switch (policy->kind) {
  case RSANE_POLICY_POLYNOMIAL:
    PetscCall(RSANESetDetail(s, key, "polynomial (Chebyshev)"));
    break;
  case RSANE_POLICY_MULTIGRID:
    PetscCall(RSANESetDetail(s, key, "%s, shift %.6g", policy->multigrid->description, shift));
    break;
  case RSANE_POLICY_CHOLESKY:
    PetscCall(RSANESetDetail(s, key, "%s, shift %.6g", policy->cholesky->description, shift));
    break;
  case RSANE_POLICY_PC:
    if (!policy->M) PetscCall(RSANESetDetail(s, key, "PETSc %s", ((PetscObject)RSANEStateOf(s)->pc)->type_name));
    else
      PetscCall(RSANESetDetail(s, key, "PETSc %s, shift %.6g", ((PetscObject)RSANEStateOf(s)->pc)->type_name, shift));
    break;
  default:
    PetscCall(RSANESetDetail(s, key, "none"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC with operators of the user's keeps them. */
static PetscErrorCode BuildPC(RSANEPolicy *policy, PetscReal shift)
{
  const RSANEPencil *pencil = policy->pencil;
  PC                 pc = RSANEStateOf(policy->solver)->pc;
  PetscBool          operators;

  PetscFunctionBegin;
  PetscCall(PCGetOperatorsSet(pc, NULL, &operators));
  if (!operators || policy->lent) {
    if (pencil->aijA) PetscCall(RSANEPencilShift(pencil, shift, &policy->M));
    Mat M = pencil->aijA ? policy->M : pencil->A;
    PetscCall(PCSetOperators(pc, M, M));
    policy->lent = PETSC_TRUE;
  }
  PetscCall(PCSetUp(pc));
  if (!policy->in) PetscCall(MatCreateVecs(pencil->A, &policy->in, &policy->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix to give an inverse. They scale and shift a stored diagonal themselves, which saves a copy of A. */
static PetscErrorCode GetShifted(RSANEPolicy *policy, PetscReal shift, Mat *M)
{
  const RSANEPencil *pencil = policy->pencil;
  const PetscBool    direct = (PetscBool)(pencil->fulldiagonal && !pencil->B);

  PetscFunctionBegin;
  if (!direct && (!policy->M || shift != policy->filledshift)) PetscCall(RSANEPencilShift(pencil, shift, &policy->M));
  policy->filledshift = shift;
  *M = direct ? pencil->aijA : policy->M;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPolicyAnalyse(RSANEPolicy *policy, PetscReal shift, PetscReal budget)
{
  Mat M = NULL;

  PetscFunctionBegin;
  if (policy->cholesky || !policy->pencil->aijA) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(RSANE_PCSetUp, policy->solver, 0, 0, 0));
  PetscCall(GetShifted(policy, shift, &M));
  PetscCall(RSANEInverseCreateCholesky(M, policy->columns, budget, &policy->cholesky));
  PetscCall(PetscLogEventEnd(RSANE_PCSetUp, policy->solver, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildAnew(RSANEPolicy *policy, RSANEPolicyKind kind, PetscReal shift, PetscBool *ok)
{
  PetscFunctionBegin;
  if (kind == RSANE_POLICY_POLYNOMIAL)
    PetscCall(RSANEPolynomialSetUp(&policy->polynomial, policy->pencil, policy->columns));
  else if (kind == RSANE_POLICY_PC) PetscCall(BuildPC(policy, shift));
  else if (kind != RSANE_POLICY_NONE) {
    Mat M = NULL;

    PetscCall(GetShifted(policy, shift, &M));
    if (kind == RSANE_POLICY_MULTIGRID && !policy->multigrid)
      PetscCall(RSANEInverseCreateMultigrid(M, policy->columns, policy->pencil->kernel, &policy->multigrid));
    RSANEInverse inverse = kind == RSANE_POLICY_MULTIGRID ? policy->multigrid : policy->cholesky;
    *ok = PETSC_FALSE;
    if (!inverse) PetscFunctionReturn(PETSC_SUCCESS);
    inverse->scale = M == policy->M ? 1 : policy->pencil->alpha;
    inverse->shift = M == policy->M ? 0 : shift;
    PetscCall(inverse->build(inverse, M, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPolicyBuild(RSANEPolicy *policy, RSANEPolicyKind kind, PetscReal shift, PetscBool *ok)
{
  PetscFunctionBegin;
  *ok = PETSC_TRUE;
  if (kind == RSANE_POLICY_CHOLESKY) PetscCall(RSANEPolicyAnalyse(policy, shift, INFINITY));
  if (policy->builtkind != (PetscInt)kind || policy->builtshift != shift || kind == RSANE_POLICY_PC) {
    PetscCall(PetscLogEventBegin(RSANE_PCSetUp, policy->solver, 0, 0, 0));
    PetscCall(BuildAnew(policy, kind, shift, ok));
    PetscCall(PetscLogEventEnd(RSANE_PCSetUp, policy->solver, 0, 0, 0));
    policy->builtkind = *ok ? kind : RSANE_POLICY_AUTO;
    policy->builtshift = shift;
  }
  PetscCall(PetscInfo(policy->solver, "Iteration %" PetscInt_FMT ": %s at shift %.15g%s\n",
                      RSANEStateOf(policy->solver)->its, kind == RSANE_POLICY_PC ? "PC" : kinds[kind],
                      shift / policy->pencil->alpha, *ok ? "" : " failed"));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  if (kind != RSANE_POLICY_MULTIGRID) PetscCall(RSANEInverseDestroy(&policy->multigrid));
  else PetscCall(MatDestroy(&policy->M)); /* the levels hold their own copy, and memory is short when n is large */
  policy->kind = kind;
  policy->shift = shift;
  PetscCall(Describe(policy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyPC(RSANEPolicy *policy, RSANEBlock R, RSANEBlock W)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < R.cols; j++) {
    PetscCall(VecPlaceArray(policy->in, RSANEBlockColumn(R, j)));
    PetscCall(VecPlaceArray(policy->out, RSANEBlockColumn(W, j)));
    PetscCall(PCApply(RSANEStateOf(policy->solver)->pc, policy->in, policy->out));
    PetscCall(VecResetArray(policy->in));
    PetscCall(VecResetArray(policy->out));
  }
  /* A PC of the unscaled matrix would bring its scale into the step. */
  if (!policy->M) RSANEBlockScale(W, 1 / policy->pencil->alpha);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPolicyApply(RSANEPolicy *policy, RSANEBlock R, RSANEBlock W)
{
  const RSANEOutlook *o = &policy->outlook;
  PetscReal           cost = 0;

  PetscFunctionBegin;
  if (policy->reviewed != RSANEStateOf(policy->solver)->its) PetscCall(RSANEPolicyReview(policy));
  policy->reviewed = RSANEStateOf(policy->solver)->its;

  if (policy->kind == RSANE_POLICY_NONE) RSANEBlockCopy(R, W);
  else if (policy->kind == RSANE_POLICY_PC) PetscCall(ApplyPC(policy, R, W));
  else if (policy->kind == RSANE_POLICY_POLYNOMIAL) {
    const PetscReal shift = o->lowest - fmin(o->error, o->gap);

    PetscCall(RSANEPolynomialApply(&policy->polynomial, policy->pencil, shift, o->gap, R, W));
    cost = TUNED * (PetscReal)RSANEPolynomialDegree(policy->pencil, shift, o->gap);
  } else {
    RSANEInverse inverse = policy->kind == RSANE_POLICY_MULTIGRID ? policy->multigrid : policy->cholesky;

    PetscCall(inverse->apply(inverse, R, W));
    cost = inverse->applycost;
  }
  policy->last = (cost + OVERHEAD) * (PetscReal)R.cols;
  policy->work += policy->last;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPolicyArchive(RSANEPolicy *policy, RSANEArchive archive)
{
  PetscBool ok = PETSC_FALSE, pc;

  PetscFunctionBegin;
  PetscCall(RSANEArchiveBounded(archive, "preconditioner", RSANE_POLICY_AUTO, RSANE_POLICY_PC, &policy->kind));
  PetscCall(RSANEArchiveInts(archive, "reviewed", 1, &policy->reviewed));
  PetscCall(RSANEArchiveReals(archive, "shift", 1, &policy->shift));
  PetscCall(RSANEArchiveReals(archive, "work", 1, &policy->work));
  PetscCall(RSANEArchiveReals(archive, "last work", 1, &policy->last));
  PetscCall(RSANEArchiveReals(archive, "due", 1, &policy->due));
  if (!RSANEArchiveIsLoading(archive)) PetscFunctionReturn(PETSC_SUCCESS);

  /* Other options or other ranks may rule the saved choice out, and then it is made afresh. */
  const RSANEPolicyKind kind = (RSANEPolicyKind)policy->kind;
  PetscCall(RSANEHasActivePC(policy->solver, &pc));
  const PetscBool own = (PetscBool)(kind == RSANE_POLICY_POLYNOMIAL ||
                                    (!pc && policy->wanted == RSANE_POLICY_AUTO && kind > RSANE_POLICY_NONE &&
                                     kind < RSANE_POLICY_PC && policy->pencil->aijA));
  if (own || (pc ? kind == RSANE_POLICY_PC : kind == policy->wanted && kind != RSANE_POLICY_AUTO))
    PetscCall(RSANEPolicyBuild(policy, kind, policy->shift, &ok));
  if (!ok) RSANEPolicyStart(policy);
  PetscFunctionReturn(PETSC_SUCCESS);
}
