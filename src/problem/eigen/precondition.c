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
  PetscCall(PCDestroy(&policy->cholesky));
  PetscCall(PCDestroy(&policy->multigrid));
  PetscCall(RSANEPolynomialReset(&policy->polynomial));
  *policy = (RSANEPolicy){.wanted = policy->wanted, .usershift = policy->usershift};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PC GetPC(const RSANEPolicy *policy, PetscInt kind)
{
  if (kind == RSANE_POLICY_PC) return RSANEStateOf(policy->solver)->pc;
  return kind == RSANE_POLICY_MULTIGRID ? policy->multigrid : kind == RSANE_POLICY_CHOLESKY ? policy->cholesky : NULL;
}

static PetscErrorCode Describe(const RSANEPolicy *policy)
{
  const char        *key = "preconditioner";
  RSANE              s = policy->solver;
  PC                 pc = GetPC(policy, policy->kind);
  RSANEPCDescription text;

  PetscFunctionBegin;
  if (pc) PetscCall(RSANEPCDescribe(pc, text));
  if (!pc)
    PetscCall(RSANESetDetail(s, key, policy->kind == RSANE_POLICY_POLYNOMIAL ? "polynomial (Chebyshev)" : "none"));
  else if (pc == RSANEStateOf(s)->pc && !(policy->lent && policy->pencil->aijA))
    PetscCall(RSANESetDetail(s, key, "%s", text));
  else PetscCall(RSANESetDetail(s, key, "%s, shift %.6g", text, policy->shift / policy->pencil->alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RSANEShifted Shifted(const RSANEPencil *p, PetscReal shift)
{
  return p->aijA ? (RSANEShifted){p->aijA, p->aijB, p->alpha, shift} : (RSANEShifted){p->A, p->B, p->alpha, shift};
}

PetscErrorCode RSANEPolicyAnalyse(RSANEPolicy *policy, PetscReal shift, PetscReal budget)
{
  const RSANEPencil *pencil = policy->pencil;

  PetscFunctionBegin;
  if (policy->cholesky || !pencil->aijA) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(RSANE_PCSetUp, policy->solver, 0, 0, 0));
  PetscCall(RSANEPCCreate(pencil->comm, PCRSANECHOLESKY, pencil->kernel, &policy->cholesky));
  PetscCall(RSANEPCEstimate(policy->cholesky, Shifted(pencil, shift), budget, &policy->choleskycost));
  if (isinf(policy->choleskycost.build)) PetscCall(PCDestroy(&policy->cholesky));
  PetscCall(PetscLogEventEnd(RSANE_PCSetUp, policy->solver, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildAnew(RSANEPolicy *policy, RSANEPolicyKind kind, PetscReal shift, PetscBool *ok)
{
  const RSANEPencil *pencil = policy->pencil;
  RSANEShifted       M = Shifted(pencil, shift);
  PetscBool          operators;

  PetscFunctionBegin;
  if (kind == RSANE_POLICY_POLYNOMIAL) PetscCall(RSANEPolynomialSetUp(&policy->polynomial, pencil, policy->columns));
  if (kind < RSANE_POLICY_MULTIGRID) PetscFunctionReturn(PETSC_SUCCESS);
  if (kind == RSANE_POLICY_MULTIGRID && !policy->multigrid)
    PetscCall(RSANEPCCreate(pencil->comm, PCRSANEAMG, pencil->kernel, &policy->multigrid));
  if (kind == RSANE_POLICY_PC) {
    /* A PC with operators of the user's keeps them. */
    PetscCall(PCGetOperatorsSet(RSANEStateOf(policy->solver)->pc, NULL, &operators));
    if (!operators) policy->lent = PETSC_TRUE;
    if (!policy->lent) M.A = NULL;
  }
  *ok = PETSC_FALSE;
  if (GetPC(policy, kind)) PetscCall(RSANEPCSetUp(GetPC(policy, kind), M, ok));
  if (*ok && kind == RSANE_POLICY_MULTIGRID) PetscCall(RSANEPCGetCost(policy->multigrid, &policy->multigridcost));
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
  if (kind != RSANE_POLICY_MULTIGRID) PetscCall(PCDestroy(&policy->multigrid));
  policy->kind = kind;
  policy->shift = shift;
  PetscCall(Describe(policy));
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
  else if (policy->kind == RSANE_POLICY_POLYNOMIAL) {
    const PetscReal shift = o->lowest - fmin(o->error, o->gap);

    PetscCall(RSANEPolynomialApply(&policy->polynomial, policy->pencil, shift, o->gap, R, W));
    cost = TUNED * (PetscReal)RSANEPolynomialDegree(policy->pencil, shift, o->gap);
  } else {
    PetscCall(RSANEPCApply(GetPC(policy, policy->kind), R, W));
    if (policy->kind == RSANE_POLICY_MULTIGRID) cost = policy->multigridcost.apply;
    if (policy->kind == RSANE_POLICY_CHOLESKY) cost = policy->choleskycost.apply;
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
