/* Connects the eigenproblem to the chooser: the options, and a preconditioner of the user's. */
#include "precond/type.h"
#include "problem/eigen/eigen.h"

/* The user's callback as a PC. It takes whole tangent vectors, so the columns go through it nev at a time. */
typedef struct {
  RSANE solver;
  Mat   in, out;
} Callback;

static PetscErrorCode Apply_Callback(PC pc, RSANEBlock R, RSANEBlock W)
{
  const Callback *c = RSANEPCSelf(pc)->data;
  RSANEBlock      in, out;

  PetscFunctionBegin;
  PetscCall(RSANEGetSolution(c->solver, NULL)); /* brings the point up to date */
  for (PetscInt first = 0, count; first < R.cols; first += count) {
    PetscCall(RSANEBlockWrite(c->in, &in));
    count = PetscMin(in.cols, R.cols - first);
    RSANEBlockSet(in, 0);
    RSANEBlockCopy(RSANEBlockColumns(R, first, count), RSANEBlockColumns(in, 0, count));
    PetscCall(RSANEBlockRestoreWrite(c->in, &in));
    PetscCall(RSANECallPreconditioner(c->solver, c->in, c->out));
    PetscCall(RSANEBlockRead(c->out, &out));
    RSANEBlockCopy(RSANEBlockColumns(out, 0, count), RSANEBlockColumns(W, first, count));
    PetscCall(RSANEBlockRestoreRead(c->out, &out));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_Callback(PC pc)
{
  Callback *c = RSANEPCSelf(pc)->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&c->in));
  PetscCall(MatDestroy(&c->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCallbackPC(RSANE solver, Mat A, PC *pc)
{
  static const RSANEPCOps ops = {.size = sizeof(Callback), .apply = Apply_Callback, .reset = Reset_Callback};

  PetscFunctionBegin;
  PetscCall(PCCreate(RSANEComm(solver), pc));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*pc, "rsane_callback"));
  PetscCall(RSANEPCSetOps(*pc, &ops));
  (*pc)->ops->setup = NULL;
  PetscCall(PCSetOperators(*pc, A, A));
  PetscCall(PetscStrncpy(RSANEPCSelf(*pc)->description, "the user's callback", sizeof(RSANEPCDescription)));
  Callback *c = RSANEPCSelf(*pc)->data;

  c->solver = solver;
  PetscCall(RSANEManifoldCreateMat(RSANEStateOf(solver)->manifold, &c->in));
  PetscCall(RSANEManifoldCreateMat(RSANEStateOf(solver)->manifold, &c->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenReadPCOptions(RSANE solver, RSANEEigen *e)
{
  enum { MOST = 32 };
  const char *names[MOST] = {"auto"};
  PetscInt    count = 1, chosen;
  PetscReal   shift = 0;
  PetscBool   named, set;

  PetscFunctionBegin;
  for (const RSANECandidate *c = RSANECandidates; c->name && count < MOST; c++)
    if (c->type) names[count++] = c->name;
  RSANEOptionsBegin(solver, "RSANE options of the eigenproblem's preconditioner");
  PetscCall(PetscOptionsEList("-rsane_eigen_preconditioner", "The kind, unless -rsane_pc_type is given", NULL, names,
                              count, e->wanted ? e->wanted->name : "auto", &chosen, &named));
  PetscCall(PetscOptionsReal("-rsane_eigen_shift", "A value just beyond the wanted end; by default it is found", NULL,
                             shift, &shift, &set));
  PetscOptionsEnd();
  RSANECheckOption(solver, !PetscIsInfOrNanReal(shift), "rsane_eigen_shift", "finite");
  if (named) e->wanted = RSANECandidateNamed(names[chosen]);
  if (set) e->usershift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenStartPC(RSANE solver, RSANEEigen *e)
{
  const RSANEState *state = RSANEStateOf(solver);
  RSANEAdaptive    *a = &e->preconditioner;
  const RSANERole   role = e->wanted ? e->wanted->role : RSANE_ROLE_NONE;
  PetscBool         active;

  PetscFunctionBegin;
  PetscCheck(e->pencil.aijA || role == RSANE_ROLE_NONE || role == RSANE_ROLE_POLYNOMIAL, e->pencil.comm, PETSC_ERR_SUP,
             "The %s preconditioner needs the entries of the matrices, and not only their products", e->wanted->name);
  if (state->callback && state->owniterate && !e->callback)
    PetscCall(CreateCallbackPC(solver, e->pencil.A, &e->callback));
  PetscCall(RSANEHasActivePC(solver, &active));
  RSANEAdaptiveForPencil(a, &e->pencil);
  a->given = e->callback ? e->callback : state->pc;
  a->facts.wanted = e->callback || active ? RSANECandidateNamed("given") : e->wanted;
  a->facts.usershift = e->usershift * e->pencil.alpha;
  a->facts.pairs = e->nev;
  a->facts.linesearch = (PetscBool)!state->owniterate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenDescribePC(RSANE solver, const RSANEEigen *e)
{
  char text[192];

  PetscFunctionBegin;
  if (RSANEStateOf(solver)->callback && !e->preconditioner.facts.current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEAdaptiveDescribe(&e->preconditioner, sizeof text, text));
  PetscCall(RSANESetDetail(solver, "preconditioner", "%s", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenApplyPC(RSANE solver, RSANEEigen *e, const PetscReal values[], RSANEBlock R, RSANEBlock W)
{
  PetscFunctionBegin;
  PetscCall(RSANEAdaptiveStep(&e->preconditioner, RSANEStateOf(solver)->its, values, R, W));
  PetscCall(RSANEEigenDescribePC(solver, e));
  PetscFunctionReturn(PETSC_SUCCESS);
}
