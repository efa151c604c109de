/* The method for a target or an interval: rounds of shift-and-invert block Lanczos, much as in Grimes, Lewis and Simon
   (1994). A target usually takes one round, and an interval one for each slice. */
#include "problem/eigen/eigen.h"
#include "problem/spectrum/round.h"
#include "problem/spectrum/slices.h"
#include "sys/limit.h"

enum {
  SLICE = 80,        /* pairs from one shift, unless half as many again would finish the slice */
  PATIENCE = 3,      /* restarts, where another shift or method may do better */
  MOST_COPIES = 32,  /* columns of a block that looks for more copies of an eigenvalue */
  IDLE_TARGET = 6,   /* rounds in a row that may find nothing */
  IDLE_SLICES = 40,  /* the same, where each halves a slice */
  VECTORS_A_PAIR = 3 /* of memory, in an interval */
};

/* Counts need bounds far narrower than the gaps between the eigenvalues, and the last digits cost few steps. */
static const PetscReal COUNTING_TOL = 1e-8;

typedef struct {
  RSANEEigen *eigen;
  RSANEFound  found;
  RSANERound  round;
  RSANESlices slices;
  PetscInt    before;     /* the pairs that were found when the round began */
  PetscInt    most, idle; /* the most that there have been, and the rounds since */
  PetscInt    digits;     /* beyond the tolerance, for a test of the user's */
  PetscInt    rounds, drawn;
  Mat         solution; /* of an interval */
} Lanczos;

static Lanczos *Data(RSANE solver)
{
  Lanczos *l = NULL;

  (void)RSANEGetMethodData(solver, &l);
  return l;
}

static PetscBool IsInterval(const Lanczos *l)
{
  return (PetscBool)(l->eigen->spectrum.aim == RSANE_AIM_INTERVAL);
}

static RSANEAccuracy Accuracy(RSANE solver, const Lanczos *l)
{
  RSANEAccuracy accuracy = RSANEEigenAccuracy(solver, l->eigen);

  if (IsInterval(l) || l->eigen->spectrum.certify) accuracy.tol = fmin(accuracy.tol, COUNTING_TOL);
  accuracy.tol *= pow(0.1, (PetscReal)l->digits);
  return accuracy;
}

/* Lists the wanted ones among the pairs and the candidates, in the user's order. The caller frees the list. */
static PetscErrorCode Select(RSANE solver, const Lanczos *l, PetscInt *count, PetscInt *order[])
{
  const RSANEFound *f = &l->found;
  const PetscInt    all = f->count + f->candidates;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(all + 1, order));
  RSANESpectrumOrder(solver, all, f->pairs, *order);
  *count = IsInterval(l) ? 0 : PetscMin(all, l->eigen->nev);
  for (PetscInt j = 0; j < all && IsInterval(l); j++)
    if (RSANESlicesContain(&l->slices, &f->pairs[(*order)[j]])) (*order)[(*count)++] = (*order)[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Publish(RSANE solver, Lanczos *l)
{
  RSANEEigen *e = l->eigen;
  PetscInt    count, *order;

  PetscFunctionBegin;
  PetscCall(Select(solver, l, &count, &order));
  if (IsInterval(l) && count != e->nev) {
    e->nev = count;
    PetscCall(PetscFree2(e->pairs, e->values));
    PetscCall(PetscMalloc2(count + 1, &e->pairs, count + 1, &e->values));
  }
  for (PetscInt j = 0; j < count; j++) e->pairs[j] = l->found.pairs[order[j]];
  PetscCall(PetscFree(order));
  RSANEEigenPublish(solver, e);
  PetscCall(RSANEReduce(solver, 0, e->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyVectors(RSANE solver, const Lanczos *l, Mat X)
{
  PetscInt   count, *order;
  RSANEBlock x;

  PetscFunctionBegin;
  PetscCall(Select(solver, l, &count, &order));
  if (count) PetscCall(RSANEBlockWrite(X, &x));
  for (PetscInt j = 0; j < count; j++)
    RSANEBlockCopy(RSANEBlockColumns(l->found.X, order[j], 1), RSANEBlockColumns(x, j, 1));
  if (count) PetscCall(RSANEBlockRestoreWrite(X, &x));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(RSANE solver, const Lanczos *l)
{
  const RSANEInverse *inverse = &l->eigen->spectrum.inverse;

  PetscFunctionBegin;
  if (RSANEInverseCounts(inverse))
    PetscCall(RSANESetDetail(solver, "preconditioner", "L D L' by %s, factorizations: %" PetscInt_FMT,
                             inverse->ldl.kind == RSANE_LDL_MUMPS ? "MUMPS" : "PETSc", inverse->ldl.count));
  else
    PetscCall(RSANESetDetail(solver, "preconditioner", "MINRES%s, since %s",
                             inverse->minres.multigrid ? " with multigrid" : "", inverse->ldl.refusal));
  PetscCall(RSANESetDetail(solver, "step", "blocks of %" PetscInt_FMT " columns, rounds: %" PetscInt_FMT,
                           l->round.krylov.block, l->rounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands the result to the eigenproblem. */
static PetscErrorCode Deliver(RSANE solver, Lanczos *l)
{
  RSANEEigen *e = l->eigen;

  PetscFunctionBegin;
  PetscCheck(IsInterval(l) || l->found.count + l->found.candidates >= e->nev, RSANEComm(solver), PETSC_ERR_USER_INPUT,
             RSANE_INFINITE_VALUES);
  PetscCall(Describe(solver, l));
  PetscCall(RSANEKrylovReset(&l->round.krylov));
  PetscCall(Publish(solver, l));
  if (IsInterval(l)) {
    PetscCall(MatDestroy(&l->solution));
    PetscCall(MatCreateDense(e->pencil.comm, e->pencil.rows, PETSC_DECIDE, e->pencil.n, e->nev, NULL, &l->solution));
    PetscCall(MatAssemblyBegin(l->solution, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(l->solution, MAT_FINAL_ASSEMBLY));
    RSANEResultsOf(solver)->solution = l->solution;
  }
  PetscCall(CopyVectors(solver, l, IsInterval(l) ? l->solution : RSANEStateOf(solver)->X));
  e->spectrum.searching = PETSC_FALSE;
  e->measured = e->bounded = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartRound(RSANE solver, Lanczos *l, RSANEBlock guess)
{
  PetscFunctionBegin;
  l->before = l->found.count;
  PetscCall(RSANERoundStart(&l->round, RSANEStateOf(solver)->seed, l->drawn, guess));
  l->drawn += l->round.krylov.block;
  l->rounds++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block finds no more copies of an eigenvalue than it has columns. This tells whether the round found that many of
   one that lies within `radius` of the centre. */
static PetscBool MayHaveMoreCopies(const Lanczos *l, PetscReal radius)
{
  const RSANEFound *f = &l->found;

  for (PetscInt i = l->before; i < f->count; i++) {
    const RSANEPair *pair = &f->pairs[i];
    PetscInt         copies = 0;

    for (PetscInt j = l->before; j < f->count; j++)
      copies += fabs(f->pairs[j].value - pair->value) <= 10 * (f->pairs[j].bound + pair->bound);
    if (copies >= l->round.krylov.block && fabs(pair->value - l->round.centre) + 4 * pair->bound < radius)
      return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscInt WiderBlock(const Lanczos *l)
{
  return PetscMin(2 * l->round.krylov.block, MOST_COPIES);
}

static PetscErrorCode PlanInterval(RSANE solver, Lanczos *l)
{
  RSANERound     *r = &l->round;
  RSANESlice      slice;
  const PetscBool copies = MayHaveMoreCopies(l, INFINITY);

  PetscFunctionBegin;
  PetscCall(RSANESlicesNext(&l->slices, &l->found, r->state != RSANE_ROUND_COMPLETE || copies ? r->shift : NAN, l->idle,
                            &slice));
  if (slice.missing == 0) {
    PetscCall(Deliver(solver, l));
    RSANEResultsOf(solver)->certified = PETSC_TRUE;
    PetscFunctionReturn(RSANESetDetail(solver, "certificate",
                                       "inertia counts prove that the interval holds %" PetscInt_FMT
                                       " eigenvalue%s, and none was skipped",
                                       l->eigen->nev, l->eigen->nev == 1 ? "" : "s"));
  }
  if (slice.missing < 0 || l->idle >= IDLE_SLICES)
    PetscFunctionReturn(RSANESetConvergedReason(solver, RSANE_DIVERGED_SKIPPED));
  r->shift = r->centre = slice.shift;
  r->lower = slice.lower;
  r->upper = slice.upper;
  r->most = 2 * slice.missing > 3 * SLICE ? SLICE : slice.missing;
  r->least = copies ? PetscMin(WiderBlock(l), slice.missing) : 0;
  r->patience = PATIENCE;
  PetscCall(StartRound(solver, l, (RSANEBlock){0}));
  PetscCall(RSANESlicesAdd(&l->slices, l->found.inverse->shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The end beyond which the count shows the target to lie, if lobpcg can solve that and has not been tried. */
static RSANEStage Beyond(const Lanczos *l)
{
  const RSANESpectrum *s = &l->eigen->spectrum;

  if (s->stage != RSANE_STAGE_FIRST) return RSANE_STAGE_FIRST;
  if (s->inverse.shift.below == 0) return RSANE_STAGE_LOW;
  return s->inverse.shift.below == RSANEPencilFinite(&l->eigen->pencil) && !l->eigen->pencil.illmass
             ? RSANE_STAGE_HIGH
             : RSANE_STAGE_FIRST;
}

static PetscErrorCode PlanTarget(RSANE solver, Lanczos *l)
{
  RSANESpectrum *s = &l->eigen->spectrum;
  RSANERound    *r = &l->round;
  PetscInt       missing = 0, count, *order;

  PetscFunctionBegin;
  if (r->state != RSANE_ROUND_COMPLETE && l->rounds == 1) s->next = Beyond(l);
  if (s->next) PetscFunctionReturn(PETSC_SUCCESS);
  r->patience = PETSC_INT_MAX;
  if (r->state == RSANE_ROUND_COMPLETE && l->found.count >= r->most) {
    PetscCall(Select(solver, l, &count, &order));
    const RSANEPair last = l->found.pairs[order[count - 1]];

    PetscCall(PetscFree(order));
    if (MayHaveMoreCopies(l, fabs(last.value - r->centre) - 4 * last.bound)) {
      if (RSANEInverseCounts(&s->inverse)) r->least = WiderBlock(l);
    } else {
      if (s->certify) PetscCall(RSANESpectrumCertify(solver, l->found.count, l->found.pairs, last.value, &missing));
      if (missing <= 0) PetscFunctionReturn(Deliver(solver, l));
      s->retries++;
    }
  }
  if (l->idle >= IDLE_TARGET)
    PetscFunctionReturn(RSANESetConvergedReason(solver, missing ? RSANE_DIVERGED_SKIPPED : RSANE_DIVERGED_NO_PROGRESS));
  PetscCall(StartRound(solver, l, (RSANEBlock){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step after the result means that the test is stricter than ours was. */
static PetscErrorCode Reconsider(RSANE solver, Lanczos *l)
{
  const PetscInt count = l->found.count;

  PetscFunctionBegin;
  RSANEFoundReopen(&l->found);
  while (RSANEFoundExcess(&l->found, Accuracy(solver, l)) <= 1 && !RSANEResultsOf(solver)->reason) {
    if (Accuracy(solver, l).tol < PETSC_MACHINE_EPSILON) RSANEResultsOf(solver)->reason = RSANE_DIVERGED_NO_PROGRESS;
    l->digits++;
  }
  RSANEFoundAccept(&l->found, Accuracy(solver, l));
  if (l->found.count == count) PetscFunctionReturn(PETSC_SUCCESS);
  l->eigen->spectrum.searching = PETSC_TRUE;
  l->eigen->measured = RSANEResultsOf(solver)->certified = PETSC_FALSE;
  l->before = l->most = l->found.count;
  l->round.state = RSANE_ROUND_INACCURATE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step_Lanczos(RSANE solver)
{
  Lanczos *l = Data(solver);

  PetscFunctionBegin;
  RSANEResultsOf(solver)->evaluations++;
  PetscCall(l->eigen->spectrum.searching ? RSANERoundStep(&l->round, Accuracy(solver, l)) : Reconsider(solver, l));
  if (l->round.state != RSANE_ROUND_RUNNING && !RSANEResultsOf(solver)->reason) {
    PetscCall(PetscInfo(solver, "Round %" PetscInt_FMT " ends in state %d, with %" PetscInt_FMT " pairs in all\n",
                        l->rounds, (int)l->round.state, l->found.count));
    l->idle = l->found.count > l->most ? 0 : l->idle + 1;
    l->most = PetscMax(l->most, l->found.count);
    PetscCall(IsInterval(l) ? PlanInterval(solver, l) : PlanTarget(solver, l));
  }
  if (l->eigen->spectrum.searching) PetscCall(Publish(solver, l));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELanczosConclude(RSANE solver)
{
  Lanczos       *l = Data(solver);
  RSANEFound    *f = &l->found;
  const PetscInt wanted = l->round.krylov.size && f->count == l->before ? l->round.wanted : 0;
  RSANEBlock     X;

  PetscFunctionBegin;
  PetscCall(RSANEFoundPropose(f, IsInterval(l) ? wanted : PetscMax(wanted, l->eigen->nev - f->count), &X));
  RSANEBlockRandom(X, RSANEStateOf(solver)->seed, RSANE_STREAM_START, f->user.firstrow, 0);
  RSANEPencilScaleStart(&f->user, X);
  if (wanted) RSANEKrylovVectors(&l->round.krylov, RSANEBlockColumns(X, 0, wanted));
  PetscCall(RSANEFoundSettle(f, RSANETolerance(solver), PETSC_FALSE));
  if (IsInterval(l)) RSANEFoundAccept(f, RSANEEigenAccuracy(solver, l->eigen));
  PetscCall(Deliver(solver, l));
  if (IsInterval(l))
    PetscCall(RSANESetDetail(solver, "certificate",
                             "none: inertia counts show %" PetscInt_FMT " eigenvalues, and %" PetscInt_FMT
                             " were found",
                             RSANESlicesTotal(&l->slices), l->eigen->nev));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartInterval(RSANE solver, Lanczos *l)
{
  RSANESpectrum     *s = &l->eigen->spectrum;
  const RSANEPencil *p = &l->eigen->pencil;
  RSANERoom          room;
  PetscMPIInt        size;

  PetscFunctionBegin;
  PetscCall(RSANEInverseSetUp(&s->inverse, p, s->factor));
  PetscCheck(RSANEInverseCounts(&s->inverse), p->comm, PETSC_ERR_SUP,
             "The eigenvalues in an interval cannot be counted, since %s: ask for those nearest a target",
             s->inverse.ldl.refusal);
  PetscCall(RSANESlicesStart(&l->slices, &s->inverse, s->lower * p->alpha, s->upper * p->alpha));
  PetscCall(RSANEGetRoom(p->comm, &room));
  PetscCallMPI(MPI_Comm_size(p->comm, &size));
  const PetscInt  total = RSANESlicesTotal(&l->slices);
  const PetscReal bytes = VECTORS_A_PAIR * (PetscReal)total * (PetscReal)p->n * sizeof(PetscScalar);

  PetscCheck(bytes <= size * room.each, p->comm, PETSC_ERR_USER_INPUT,
             "The interval holds %" PetscInt_FMT
             " eigenvalues, whose vectors need %.3g GB of memory, and there is room "
             "for %.3g GB: ask for a part of it",
             total, bytes / 1e9, size * room.each / 1e9);
  l->round.state = RSANE_ROUND_COMPLETE;
  PetscCall(PlanInterval(solver, l));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a factorization, lobpcg is so much the cheaper that it is worth a try. */
static PetscErrorCode StartTarget(RSANE solver, Lanczos *l, PetscBool given)
{
  RSANESpectrum     *s = &l->eigen->spectrum;
  const RSANEPencil *p = &l->eigen->pencil;
  const PetscReal    target = s->target * p->alpha;
  const PetscBool    first = (PetscBool)(s->stage == RSANE_STAGE_FIRST);
  RSANEBlock         X;

  PetscFunctionBegin;
  if (first && target >= p->upper && !p->illmass) s->next = RSANE_STAGE_HIGH;
  else PetscCall(RSANEInverseSetUp(&s->inverse, p, s->factor));
  if (first && !s->next && !RSANEInverseCounts(&s->inverse)) s->next = RSANE_STAGE_LOW;
  if (s->next) PetscFunctionReturn(PETSC_SUCCESS);
  l->round = (RSANERound){&l->found, target, target, -INFINITY, INFINITY, l->eigen->nev, .rivals = PETSC_TRUE};
  PetscCall(RSANEBlockRead(RSANEStateOf(solver)->X, &X));
  const PetscErrorCode status = StartRound(solver, l, RSANEBlockColumns(X, 0, given && first ? X.cols : 0));

  PetscCall(RSANEBlockRestoreRead(RSANEStateOf(solver)->X, &X));
  PetscCall(status);
  l->round.patience = Beyond(l) ? PATIENCE : PETSC_INT_MAX;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start_Lanczos(RSANE solver, PetscBool given)
{
  Lanczos    *l = Data(solver);
  RSANEEigen *e = l->eigen;
  RSANEBlock  X;

  PetscFunctionBegin;
  PetscCall(RSANEEigenStart(solver, given));
  PetscCall(RSANEBlockWrite(RSANEStateOf(solver)->X, &X));
  PetscCall(RSANEEigenMeasure(e, X, RSANEBlockColumns(e->R, 0, e->nev))); /* so that there are values to show */
  PetscCall(RSANEBlockRestoreWrite(RSANEStateOf(solver)->X, &X));
  l->found = (RSANEFound){e->pencil, .inverse = &e->spectrum.inverse};
  if (e->userA) l->found.user.opA = e->userA;
  if (e->userB) l->found.user.opB = e->userB;
  l->round.found = &l->found;
  e->spectrum.searching = PETSC_TRUE;
  PetscCall(IsInterval(l) ? StartInterval(solver, l) : StartTarget(solver, l, given));
  PetscCall(Publish(solver, l));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetPoint_Lanczos(RSANE solver, Mat X)
{
  const Lanczos    *l = Data(solver);
  const RSANEFound *f = &l->found;

  PetscFunctionBegin;
  if (IsInterval(l) || !l->eigen->spectrum.searching) PetscFunctionReturn(PETSC_SUCCESS);
  if (f->candidates) RSANEKrylovVectors(&l->round.krylov, RSANEBlockColumns(f->X, f->count, f->candidates));
  PetscCall(CopyVectors(solver, l, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_Lanczos(RSANE solver)
{
  static const RSANEIterateOps ops = {.start = Start_Lanczos, .getpoint = GetPoint_Lanczos};
  RSANEEigen                  *e = RSANEProblemData(solver);
  PetscBool                    active;

  PetscFunctionBegin;
  RSANEKeepIterate(solver, &ops);
  Data(solver)->eigen = e;
  PetscCall(RSANESetDetail(solver, "path", "shift-and-invert, %s", RSANEOperatorDescribe(e->pencil.opA)));
  PetscCall(RSANEHasActivePC(solver, &active));
  if (active || RSANEStateOf(solver)->callback || e->wanted)
    PetscCall(RSANESetDetail(solver, "ignored", "the given preconditioner serves only the ends of the spectrum"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_Lanczos(RSANE solver)
{
  Lanczos *l = Data(solver);

  PetscFunctionBegin;
  PetscCall(RSANEKrylovReset(&l->round.krylov));
  PetscCall(RSANEFoundReset(&l->found));
  PetscCall(RSANESlicesReset(&l->slices));
  PetscCall(MatDestroy(&l->solution));
  RSANEResultsOf(solver)->solution = NULL;
  *l = (Lanczos){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECreate_Lanczos(RSANE solver)
{
  const RSANEMethodOps ops = {
      .step = Step_Lanczos, .setup = SetUp_Lanczos, .reset = Reset_Lanczos, .destroy = RSANEFreeMethodData};
  Lanczos *l;

  PetscFunctionBegin;
  PetscCall(PetscNew(&l));
  PetscCall(RSANESetMethodOps(solver, &ops, sizeof ops, l));
  PetscFunctionReturn(PETSC_SUCCESS);
}
