/* The Hessian is 2 S between projections, so the preconditioner is a shifted inverse of S between projections. Far
   from the optimum S is very indefinite, and A serves better: it is close to the last S if the data nearly agree. */
#include "problem/sync/sync.h"

/* The shift lies this many times the least eigenvalue below it. Nearer, the inverse magnifies directions that the
   projection then turns into ones of high curvature. */
static const PetscReal DISTANCE = 30;
static const PetscReal LEAST_DISTANCE = 1e-8; /* of the size of A */
static const PetscReal WORTH_MOVING = 2;

static PetscErrorCode Describe(RSANE solver, const RSANESyncPC *pc)
{
  RSANEPCDescription text = "none";

  PetscFunctionBegin;
  if (RSANEStateOf(solver)->callback) PetscFunctionReturn(PETSC_SUCCESS);
  if (RSANEAdaptiveGetPC(&pc->adaptive)) PetscCall(RSANEPCDescribe(RSANEAdaptiveGetPC(&pc->adaptive), text));
  PetscCall(RSANESetDetail(solver, "preconditioner", "%s, for %s", text, isnan(pc->lowest) ? "A" : "A - Lambda"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESyncPCReset(RSANESyncPC *pc)
{
  PetscFunctionBegin;
  PetscCall(RSANEAdaptiveReset(&pc->adaptive));
  PetscCall(RSANEPencilReset(&pc->pencil));
  PetscCall(MatDestroy(&pc->pencil.A));
  PetscCall(MatDestroy(&pc->tangent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts A, or the S of pc->Lambda, before the chooser. */
static PetscErrorCode Present(RSANE solver, RSANESync *s)
{
  RSANESyncPC *pc = &s->pc;
  RSANEFacts  *facts = &pc->adaptive.facts;
  PetscBool    active;

  PetscFunctionBegin;
  PetscCall(RSANESyncPCReset(pc));
  if (!isnan(pc->lowest)) {
    PetscCall(RSANESyncCreateSlack(s, pc->Lambda, NULL, &pc->pencil.A));
    PetscCall(RSANEPencilSetUp(&pc->pencil, &RSANEResultsOf(solver)->products));
    PetscCall(RSANEPencilSurvey(&pc->pencil, 1, 1));
    RSANEPencilRescale(&pc->pencil, 1 / pc->pencil.alpha);
  }
  RSANEAdaptiveForPencil(&pc->adaptive, isnan(pc->lowest) ? &s->pencil : &pc->pencil);
  PetscCall(RSANEHasActivePC(solver, &active));
  pc->adaptive.given = RSANEStateOf(solver)->pc;
  facts->wanted = active ? RSANECandidateNamed("given") : NULL;
  facts->usershift = active ? pc->lowest - pc->distance : NAN;
  facts->linesearch = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESyncPCStart(RSANE solver)
{
  RSANESync *s = RSANEProblemData(solver);

  PetscFunctionBegin;
  s->pc.lowest = s->pc.distance = NAN;
  PetscCall(Present(solver, s));
  PetscCall(Describe(solver, &s->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of A, only a mean of Rayleigh quotients is known. S does not change, so a factor's shift need never move. */
static void UpdateOutlook(RSANE solver, RSANESync *s)
{
  RSANEFacts     *f = &s->pc.adaptive.facts;
  const PetscReal mean = RSANEResultsOf(solver)->energy / (PetscReal)s->pencil.n;
  const PetscReal above =
      fmax(mean - (f->nonnegative && mean > 0 ? fmax(f->lower, 0) : f->lower), LEAST_DISTANCE * s->size);

  if (isnan(s->pc.lowest)) f->outlook = (RSANEOutlook){.lowest = mean, .error = above, .gap = above, .steps = INFINITY};
  else
    f->outlook =
        (RSANEOutlook){.lowest = s->pc.lowest, .error = s->pc.distance, .gap = s->pc.distance, .steps = INFINITY};
  if (f->current && f->current->role == RSANE_ROLE_FACTOR) f->outlook.steps = 0;
}

PetscErrorCode RSANESyncPCFollow(RSANE solver, PetscReal lowest, PetscBool anyway)
{
  RSANESync        *s = RSANEProblemData(solver);
  RSANESyncPC      *pc = &s->pc;
  const RSANEFacts *f = &pc->adaptive.facts;
  RSANEResults     *results = RSANEResultsOf(solver);
  const PetscReal   distance = fmax(-DISTANCE * lowest, LEAST_DISTANCE * s->size);

  PetscFunctionBegin;
  /* Multigrid is chosen only for a definite matrix, which S is not. */
  if (!f->current || f->current->role == RSANE_ROLE_MULTIGRID) PetscFunctionReturn(PETSC_SUCCESS);
  UpdateOutlook(solver, s);
  const PetscReal present = f->outlook.error;

  if (!anyway && present < WORTH_MOVING * distance) PetscFunctionReturn(PETSC_SUCCESS);
  RSANEBlockCopy(s->Lambda, pc->Lambda);
  pc->lowest = fmin(lowest, -distance / DISTANCE);
  pc->distance = distance;
  PetscCall(Present(solver, s));
  UpdateOutlook(solver, s);
  PetscCall(RSANEAdaptiveReview(&pc->adaptive, RSANE_EVENT_STEP, NULL));
  pc->adaptive.facts.work = (PetscReal)results->products; /* the next review weighs a factor against all the work */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESyncPCApply(RSANE solver, Mat X, Mat V, Mat W, void *ctx)
{
  RSANESync    *s = ctx;
  RSANESyncPC  *pc = &s->pc;
  RSANEManifold manifold = RSANEStateOf(solver)->manifold;
  RSANEBlock    v, w;
  PetscInt      p = 0;

  PetscFunctionBegin;
  if (pc->tangent) PetscCall(MatGetSize(pc->tangent, NULL, &p));
  if (p != manifold->p) {
    PetscCall(MatDestroy(&pc->tangent));
    PetscCall(RSANEManifoldCreateMat(manifold, &pc->tangent));
  }
  /* A difference of fields has a normal part, which lies just where the inverse is largest. */
  PetscCall(RSANEManifoldCopy(manifold, V, pc->tangent));
  PetscCall(RSANEManifoldProject(manifold, X, pc->tangent));
  UpdateOutlook(solver, s);
  PetscCall(RSANEBlockRead(pc->tangent, &v));
  PetscCall(RSANEBlockWrite(W, &w));
  PetscCall(RSANEAdaptiveStep(&pc->adaptive, RSANEStateOf(solver)->its, NULL, v, w));
  PetscCall(RSANEBlockRestoreWrite(W, &w));
  PetscCall(RSANEBlockRestoreRead(pc->tangent, &v));
  PetscCall(Describe(solver, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESyncPCArchive(RSANE solver, RSANEArchive archive)
{
  RSANESync   *s = RSANEProblemData(solver);
  RSANESyncPC *pc = &s->pc;

  PetscFunctionBegin;
  PetscCall(RSANEArchiveReals(archive, "lowest", 1, &pc->lowest));
  PetscCall(RSANEArchiveReals(archive, "distance", 1, &pc->distance));
  if (!isnan(pc->lowest)) PetscCall(RSANEArchiveBlock(archive, "Lambda", pc->Lambda));
  if (RSANEArchiveIsLoading(archive)) PetscCall(Present(solver, s));
  PetscCall(RSANEAdaptiveArchive(&pc->adaptive, archive));
  PetscCall(Describe(solver, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
