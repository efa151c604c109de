/* A first step for many pairs, if there is an exact factor: block Lanczos on inv(A - shift B) B, with thick restarts.
   A narrow block finds them with a fraction of LOBPCG's solves and dense work. It only supplies a space to the usual
   Rayleigh-Ritz, so no accuracy rests on its recurrence. */
#include "problem/eigen/lobpcg.h"

enum { WIDTH = 8, ROUNDS = 6 };

/* A round adds so many columns for each open pair, and so many blocks. */
enum { PER_PAIR = 2, FIRST_BLOCKS = 12, LATER_BLOCKS = 4 };

static const PetscReal COLD = 1e-2;    /* a start whose residual is a greater share of its value is not worth keeping */
static const PetscReal PROGRESS = 0.1; /* the least gain of a round */
static const PetscReal CLUSTER = 0.1;  /* the least spread of the lower half of the values, over their distance */
static const PetscReal RESOLVED = 100, NARROW = 1e-4; /* values differ if by so many errors, and by this share */

PetscBool RSANELOBPCGWantsKrylov(const LOBPCG *r)
{
  const RSANEFacts *f = &r->eigen->preconditioner.facts;

  return (PetscBool)(r->keep < r->limit && f->current->role == RSANE_ROLE_FACTOR &&
                     r->pairs[0].error > COLD * (r->pairs[0].value - f->shift));
}

/* *source = B X, in R unless there is no B. */
static PetscErrorCode Weigh(const LOBPCG *r, RSANEBlock X, RSANEBlock *source)
{
  const RSANEPencil *pencil = r->space.pencil;

  PetscFunctionBegin;
  *source = pencil->B ? RSANEBlockColumns(r->eigen->R, 0, X.cols) : X;
  if (pencil->B) PetscCall(RSANEPencilApplyB(pencil, X, *source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds blocks up to the size `end`, starting from the solves with `source`, and notes what the last one gained. */
static PetscErrorCode Grow(RSANE solver, LOBPCG *r, RSANEBlock source, PetscInt end, PetscBool *finite)
{
  RSANESubspace *s = &r->space;
  PetscBool      solved = PETSC_FALSE;

  PetscFunctionBegin;
  while (*finite && source.cols && s->size + source.cols <= end) {
    const PetscInt before = s->size;

    if (before + 2 * source.cols > end && before >= r->block) {
      PetscCall(RSANESubspaceSolve(s, 0));
      for (PetscInt j = 0; j < r->block; j++) r->pairs[j].value = s->values[j];
      solved = PETSC_TRUE;
    }
    PetscCall(PetscLogEventBegin(RSANE_Precondition, solver, 0, 0, 0));
    PetscCall(RSANEAdaptiveApply(&r->eigen->preconditioner, source, RSANEBlockColumns(s->V, before, source.cols)));
    PetscCall(PetscLogEventEnd(RSANE_Precondition, solver, 0, 0, 0));
    PetscCall(RSANESubspaceAppend(s, source.cols, (RSANELeeway){0}, finite));
    PetscCall(Weigh(r, RSANEBlockColumns(s->V, before, s->size - before), &source));
  }
  *finite = (PetscBool)(*finite && solved);
  if (*finite) PetscCall(RSANESubspaceSolve(s, r->block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block finds no more copies of an eigenvalue than it has columns. So many values that cannot be told apart may
   therefore hide another. */
static PetscBool MayHideCopies(RSANE solver, const LOBPCG *r)
{
  for (PetscInt first = 0; first + WIDTH <= r->eigen->nev; first++) {
    const RSANEPair *pair = r->pairs + first, *last = pair + WIDTH - 1;
    PetscReal        reach = NARROW * (last->value - r->eigen->preconditioner.facts.shift);

    for (const RSANEPair *p = pair; p <= last; p++) {
      const PetscBool rounding = (PetscBool)(p->error <= RSANEPairFloor(p, RSANEEigenAccuracy(solver, r->eigen)));

      reach = fmax(reach, RESOLVED * (rounding ? fmax(p->blur, p->spill) : p->error));
    }
    if (!(last->value - pair->value > reach)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* The values are then better served by a nearer shift. */
static PetscBool IsCluster(const LOBPCG *r)
{
  const PetscReal middle = r->pairs[r->block / 2].value, lowest = r->pairs[0].value;

  return (PetscBool)(middle - lowest < CLUSTER * (middle - r->eigen->preconditioner.facts.shift));
}

PetscErrorCode RSANELOBPCGKrylov(RSANE solver, LOBPCG *r, PetscBool *trusted)
{
  RSANESubspace *s = &r->space;
  PetscReal      excess = INFINITY;
  PetscInt       end = PetscMin(r->limit, FIRST_BLOCKS * WIDTH + PER_PAIR * r->eigen->nev);
  RSANEBlock     source = RSANEBlockColumns(s->V, WIDTH, WIDTH);

  PetscFunctionBegin;
  /* A few columns of the user's start may lack what the others have. */
  RSANEBlockRandom(source, RSANEStateOf(solver)->seed, RSANE_STREAM_START, s->pencil->firstrow, 0);
  RSANEPencilScaleStart(s->pencil, source);
  PetscCall(RSANEPencilDeflate(s->pencil, source));
  PetscCall(Weigh(r, source, &source));
  s->size = s->remembered = 0;
  *trusted = PETSC_TRUE;
  for (PetscInt round = 0; round < ROUNDS; round++) {
    const PetscReal before = excess;
    PetscInt        open = 0;

    PetscCall(Grow(solver, r, source, end, trusted));
    if (!*trusted) PetscFunctionReturn(PETSC_SUCCESS);
    RSANELOBPCGSetDrops(r);
    PetscCall(RSANELOBPCGObserve(solver, r, 0, PETSC_TRUE));
    excess = RSANELOBPCGExcess(solver, r->eigen);
    for (PetscInt j = 0; j < r->eigen->nev; j++) open += !RSANELOBPCGConverged(solver, r, j);
    if (!open && !MayHideCopies(solver, r)) PetscFunctionReturn(PETSC_SUCCESS);
    if (!(excess < PROGRESS * before) || IsCluster(r)) break;
    /* All residuals lie in one space of WIDTH columns, which the last ones span best. */
    source = RSANEBlockColumns(r->eigen->R, r->block - WIDTH, WIDTH);
    end = PetscMin(r->limit, s->size + LATER_BLOCKS * WIDTH + PER_PAIR * open);
  }
  *trusted = (PetscBool)!MayHideCopies(solver, r);
  PetscFunctionReturn(PETSC_SUCCESS);
}
