#include "precond/adaptive.h"

#include "pencil/graph.h"
#include "precond/chebyshev.h"
#include "sys/memory.h"

static const PetscReal COLUMN_WORK = 6; /* the dense work of one iteration on one column, in products */

/* A factorization takes about the cubes of the levels' widths as a band, and so many times the greatest by nested
   dissection. A product takes as long as so many flops of it for each entry. */
static const PetscReal DISSECTION_CUBES = 20, FLOPS_PER_ENTRY = 33;

void RSANEAdaptiveForPencil(RSANEAdaptive *a, const RSANEPencil *p)
{
  if (!a->pencil) a->facts.bottom = INFINITY;
  if (!a->pencil) a->facts.near = a->facts.guess = p->aijA ? -1 : 0;
  a->M = p->aijA ? (RSANEShifted){p->aijA, p->aijB, .scale = p->alpha} : (RSANEShifted){p->A, p->B, .scale = p->alpha};
  a->pencil = p;
  a->facts.rows = p->n;
  a->facts.entries = (PetscBool)(p->aijA != NULL);
  a->facts.plain = (PetscBool)!p->weights;
  a->facts.nonnegative = p->nonnegative;
  a->facts.positive = p->positive;
  a->facts.lower = p->lower;
  a->facts.stiffest = p->stiffest;
  RSANEAdaptiveStart(a);
}

PetscErrorCode RSANEAdaptiveForSolves(RSANEAdaptive *a, Mat A, PetscReal shift)
{
  PetscFunctionBegin;
  a->M = (RSANEShifted){.A = A, .scale = 1};
  a->facts.solves = PETSC_TRUE;
  a->facts.usershift = shift;
  PetscCall(MatGetSize(A, &a->facts.rows, NULL));
  PetscCall(RSANEShiftedHasEntries(a->M, &a->facts.entries));
  RSANEAdaptiveStart(a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAdaptiveReset(RSANEAdaptive *a)
{
  PetscFunctionBegin;
  if (a->lent) PetscCall(PCReset(a->given));
  for (int role = 0; role < RSANE_ROLES; role++) PetscCall(PCDestroy(&a->made[role].pc));
  *a = (RSANEAdaptive){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANEAdaptiveStart(RSANEAdaptive *a)
{
  a->facts.current = NULL;
  a->facts.shift = a->facts.work = a->facts.lastwork = a->facts.factorcost = 0;
  a->facts.negative = 0;
  a->reviewed = -1;
  a->disproved = PETSC_FALSE;
}

static PetscErrorCode GetPC(RSANEAdaptive *a, const RSANECandidate *c, PC *pc)
{
  PetscFunctionBegin;
  if (a->made[c->role].candidate != c) PetscCall(PCDestroy(&a->made[c->role].pc));
  if (!a->made[c->role].pc) {
    a->made[c->role].candidate = c;
    a->made[c->role].shift = NAN;
    if (c->type)
      PetscCall(RSANEPCCreate(RSANEComm(a->M.A), c->type, a->pencil ? a->pencil->kernel : RSANE_KERNEL_AUTO,
                              &a->made[c->role].pc));
  }
  *pc = c->type ? a->made[c->role].pc : a->given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RSANEShifted Shifted(const RSANEAdaptive *a, PetscReal shift)
{
  return (RSANEShifted){a->M.A, a->M.B, a->M.scale, .shift = shift};
}

/* The polynomial follows the outlook, and the identity needs no matrix. */
static PetscBool NeedsBuilding(const RSANECandidate *c)
{
  return (PetscBool)(c->role != RSANE_ROLE_POLYNOMIAL && c->role != RSANE_ROLE_NONE);
}

static PetscErrorCode Build(RSANEAdaptive *a, const RSANECandidate *c, PetscReal shift, PetscInt negative,
                            PetscBool *ok)
{
  RSANEShifted M = Shifted(a, shift);
  PetscBool    operators;
  PC           pc;

  PetscFunctionBegin;
  *ok = PETSC_TRUE;
  M.negative = negative;
  PetscCall(GetPC(a, c, &pc));
  if (c->role == RSANE_ROLE_GIVEN) {
    PetscCall(PCGetOperatorsSet(pc, NULL, &operators));
    if (!operators) a->lent = PETSC_TRUE;
    if (!a->lent) M.A = NULL;
  }
  if (c->role == RSANE_ROLE_POLYNOMIAL)
    PetscCall(RSANEChebyshevSetPencil(pc, a->pencil, isinf(a->facts.bottom) ? NULL : a->ends));
  if (NeedsBuilding(c) && a->made[c->role].shift != shift) {
    PetscCall(PetscLogEventBegin(RSANE_PCSetUp, pc, 0, 0, 0));
    PetscCall(RSANEPCSetUp(pc, M, ok));
    PetscCall(PetscLogEventEnd(RSANE_PCSetUp, pc, 0, 0, 0));
  }
  a->made[c->role].shift = *ok && !negative ? shift : NAN;
  PetscCall(PetscInfo(pc, "Iteration %" PetscInt_FMT ": %s at shift %.15g%s\n", a->facts.iteration, c->name,
                      shift / a->M.scale, *ok ? "" : " failed"));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  if (!a->facts.current && a->facts.pairs > 1) RSANEMemoryTrim(); /* before the search space grows */
  if (NeedsBuilding(c)) PetscCall(RSANEPCGetCost(pc, &a->facts.cost));
  else a->facts.cost = (RSANEPCCost){0};
  if (c->role != RSANE_ROLE_MULTIGRID) PetscCall(PCDestroy(&a->made[RSANE_ROLE_MULTIGRID].pc)); /* it never returns */
  a->facts.current = c;
  a->facts.shift = shift;
  a->facts.negative = negative;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Estimate(RSANEAdaptive *a, RSANEChoice choice)
{
  RSANEFacts *f = &a->facts;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(GetPC(a, choice.candidate, &pc));
  PetscCall(PetscLogEventBegin(RSANE_PCSetUp, pc, 0, 0, 0));
  PetscCall(RSANEPCEstimate(pc, Shifted(a, choice.shift), choice.budget, &f->estimate));
  PetscCall(PetscLogEventEnd(RSANE_PCSetUp, pc, 0, 0, 0));
  f->estimate.build = fmax(f->estimate.build, PETSC_MACHINE_EPSILON);
  f->factorcost = fmin(f->estimate.build, choice.budget);
  if (isinf(f->estimate.build)) PetscCall(PCDestroy(&a->made[RSANE_ROLE_FACTOR].pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(RSANEAdaptive *a, PetscBool all)
{
  RSANEGraph  graph;
  RSANELevels levels;

  PetscFunctionBegin;
  PetscCall(RSANEGraphOpen(a->M.A, &graph));
  PetscCall(RSANEGraphSearch(&graph, PETSC_DECIDE, all ? PETSC_INT_MAX : RSANE_FEW_LEVELS, &levels));
  PetscCall(RSANEGraphClose(&graph));
  const PetscReal flops = fmin(levels.cubes, DISSECTION_CUBES * pow(levels.widest, 3));

  if (all) a->facts.guess = flops / (FLOPS_PER_ENTRY * (a->pencil->entries + 2) * (PetscReal)a->pencil->n);
  else a->facts.near = levels.reached;
  PetscCall(PetscInfo(a->M.A, "%" PetscInt_FMT " levels reach %.3g of the rows; a factor may cost %.3g products\n",
                      levels.depth, levels.reached, a->facts.guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Probe(RSANEAdaptive *a)
{
  PetscFunctionBegin;
  PetscCall(RSANEPencilFindEnds(a->pencil, a->ends));
  a->facts.bottom = a->ends[1] > 0 ? a->ends[0] / a->ends[1] : -1;
  PetscCall(PetscInfo(a->M.A, "The least Ritz value of a probe is %.3g of the greatest\n", a->facts.bottom));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Learns what the chooser has asked for. */
static PetscErrorCode Learn(RSANEAdaptive *a, RSANEChoice choice)
{
  if (choice.action == RSANE_ESTIMATE) return Estimate(a, choice);
  return choice.action == RSANE_PROBE ? Probe(a) : Search(a, (PetscBool)(choice.action == RSANE_SEARCH_ALL));
}

PetscErrorCode RSANEAdaptiveReview(RSANEAdaptive *a, RSANEEvent event, PetscBool *changed)
{
  RSANEFacts           *f = &a->facts;
  const RSANECandidate *before = f->current;
  PetscBool             ok = PETSC_FALSE;

  PetscFunctionBegin;
  f->event = event;
  f->estimate = (RSANEPCCost){0};
  PetscCall(PetscArrayzero(f->failures, RSANE_ROLES));
  if (a->pencil) f->width = RSANEChebyshevWidth(a->pencil, f->outlook.lowest);
  while (!ok) {
    RSANEChoice choice = RSANEChoose(f);

    if (choice.action != RSANE_KEEP && choice.action != RSANE_BUILD) {
      PetscCall(Learn(a, choice));
      continue;
    }
    if (choice.action == RSANE_KEEP && (!f->failures[f->current->role] || !NeedsBuilding(f->current))) break;
    if (choice.action == RSANE_KEEP) { /* a failed attempt has overwritten it */
      choice = (RSANEChoice){RSANE_BUILD, f->current, .shift = f->shift, .negative = f->negative};
      f->event = RSANE_EVENT_NAN;
    }
    PetscCall(Build(a, choice.candidate, choice.shift, choice.negative, &ok));
    f->failures[choice.candidate->role] += !ok;
    f->failedshift = choice.shift;
  }
  if (f->failures[RSANE_ROLE_FACTOR]) a->disproved = PETSC_TRUE;
  if (f->failures[RSANE_ROLE_FACTOR] || (ok && f->current->role == RSANE_ROLE_FACTOR)) f->work = 0;
  /* Only the first choice gives up on a factorization before it has tried every shift. */
  if (before && f->current->role != RSANE_ROLE_FACTOR &&
      (f->failures[RSANE_ROLE_FACTOR] || before->role == RSANE_ROLE_FACTOR))
    f->factorcost = INFINITY;
  if (changed) *changed = (PetscBool)(f->current != before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fits the polynomial, if that is the choice, to the outlook. */
static PetscErrorCode Follow(RSANEAdaptive *a, const PetscReal values[])
{
  RSANEFacts *f = &a->facts;
  PC          pc = RSANEAdaptiveGetPC(a);

  PetscFunctionBegin;
  f->strong = PETSC_FALSE;
  if (!f->current || f->current->role != RSANE_ROLE_POLYNOMIAL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEChebyshevFollow(pc, &f->outlook, values));
  PetscCall(RSANEPCGetCost(pc, &f->cost));
  f->strong = (PetscBool)(f->iteration < RSANE_FILTER_STEPS && RSANEChebyshevIsStrong(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(RSANEAdaptive *a, const PetscReal values[], RSANEBlock R, RSANEBlock W)
{
  PC pc = RSANEAdaptiveGetPC(a);

  PetscFunctionBegin;
  PetscCall(Follow(a, values));
  if (pc) PetscCall(RSANEPCApply(pc, R, W));
  else RSANEBlockCopy(R, W);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAdaptiveApply(RSANEAdaptive *a, RSANEBlock R, RSANEBlock W)
{
  PetscFunctionBegin;
  if (a->facts.negative) RSANEAdaptiveStart(a);
  if (!a->facts.current) PetscCall(RSANEAdaptiveReview(a, RSANE_EVENT_STEP, NULL));
  PetscCall(Apply(a, NULL, R, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAdaptivePrepare(RSANEAdaptive *a, PetscInt iteration, const PetscReal values[])
{
  PetscFunctionBegin;
  a->facts.iteration = iteration;
  PetscCall(Follow(a, values));
  if (a->reviewed != iteration || !a->facts.current) PetscCall(RSANEAdaptiveReview(a, RSANE_EVENT_STEP, NULL));
  a->reviewed = iteration;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAdaptiveStep(RSANEAdaptive *a, PetscInt iteration, const PetscReal values[], RSANEBlock R,
                                 RSANEBlock W)
{
  RSANEFacts *f = &a->facts;

  PetscFunctionBegin;
  PetscCall(RSANEAdaptivePrepare(a, iteration, values));
  PetscCall(Apply(a, values, R, W));
  f->lastwork = (f->cost.apply + COLUMN_WORK) * (PetscReal)R.cols;
  f->work += f->lastwork;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PC RSANEAdaptiveGetPC(const RSANEAdaptive *a)
{
  const RSANECandidate *c = a->facts.current;

  return !c || c->role == RSANE_ROLE_NONE ? NULL : c->type ? a->made[c->role].pc : a->given;
}

PetscBool RSANEAdaptiveIsInverse(const RSANEAdaptive *a)
{
  const RSANECandidate *c = a->facts.current;

  return (PetscBool)(c && c->role != RSANE_ROLE_NONE && c->role != RSANE_ROLE_GIVEN && !a->facts.negative);
}

PetscErrorCode RSANEAdaptiveDescribe(const RSANEAdaptive *a, size_t size, char text[])
{
  const RSANECandidate *c = a->facts.current;
  RSANEPCDescription    words;

  PetscFunctionBegin;
  if (!c || c->role == RSANE_ROLE_NONE) PetscFunctionReturn(PetscStrncpy(text, c ? "none" : "none needed", size));
  PetscCall(RSANEPCDescribe(RSANEAdaptiveGetPC(a), words));
  if (a->facts.solves || !NeedsBuilding(c) || (c->role == RSANE_ROLE_GIVEN && !(a->lent && a->facts.entries)))
    PetscCall(PetscStrncpy(text, words, size));
  else PetscCall(PetscSNPrintf(text, size, "%s, shift %.6g", words, a->facts.shift / a->M.scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ArchiveName(RSANEArchive archive, size_t size, char name[])
{
  static const char *const numbered[] = {"", "none", "polynomial", "multigrid", "cholesky", "given"};
  PetscInt                 number = 0;

  PetscFunctionBegin;
  if (RSANEArchiveVersion(archive) > 1) PetscFunctionReturn(RSANEArchiveString(archive, "preconditioner", size, name));
  PetscCall(RSANEArchiveBounded(archive, "preconditioner", 0, PETSC_STATIC_ARRAY_LENGTH(numbered) - 1, &number));
  PetscCall(PetscStrncpy(name, numbered[number], size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAdaptiveArchive(RSANEAdaptive *a, RSANEArchive archive)
{
  RSANEFacts *f = &a->facts;
  PetscBool   ok = PETSC_FALSE;
  char        name[32];

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(name, f->current ? f->current->name : "", sizeof name));
  PetscCall(ArchiveName(archive, sizeof name, name));
  PetscCall(RSANEArchiveInts(archive, "reviewed", 1, &a->reviewed));
  PetscCall(RSANEArchiveReals(archive, "shift", 1, &f->shift));
  if (RSANEArchiveVersion(archive) > 1) PetscCall(RSANEArchiveBounded(archive, "negative", 0, f->rows, &f->negative));
  PetscCall(RSANEArchiveReals(archive, "work", 1, &f->work));
  PetscCall(RSANEArchiveReals(archive, "last work", 1, &f->lastwork));
  PetscCall(RSANEArchiveReals(archive, "due", 1, &f->factorcost));
  if (!RSANEArchiveIsLoading(archive)) PetscFunctionReturn(PETSC_SUCCESS);

  /* Other options or other ranks may rule the saved choice out, and then it is made afresh. */
  const RSANECandidate *c = RSANECandidateNamed(name);
  const PetscBool       automatic = (PetscBool)(c && !f->wanted && f->entries && c->type && c->role != RSANE_ROLE_NONE);

  if (c && (c == f->wanted || c->role == RSANE_ROLE_POLYNOMIAL || automatic))
    PetscCall(Build(a, c, f->shift, f->negative, &ok));
  if (!ok) RSANEAdaptiveStart(a);
  PetscFunctionReturn(PETSC_SUCCESS);
}
