/* What one look at the matrices tells: the weight of each unknown, where the spectrum lies, and what kind they are. */
#include <float.h>

#include "pencil/discs.h"
#include "pencil/pencil.h"
#include "pencil/shifted.h"
#include "sys/memory.h"

static const PetscReal ILL_CONDITIONED = 0.02; /* the least eigenvalue of B, scaled to a unit diagonal */
static const PetscReal LANCZOS_DOUBT = 4;      /* how far a few steps may overstate it */
static const PetscReal NEGATIVE_SUM = -1e-4;   /* of the entries, beyond what a file's few digits explain */

enum { LEAST_EXPONENT = DBL_MIN_EXP - DBL_MANT_DIG, EXPONENTS = DBL_MAX_EXP - LEAST_EXPONENT };

typedef struct {
  RSANEPencil *pencil;
  RSANEDiscs   a, b;  /* b's arrays are NULL without a B */
  PetscReal   *scale; /* the inverse roots of the weights, or NULL */
  PetscReal    level; /* the stiffness of the rows in which the wanted eigenvectors can lie */
} Survey;

static PetscReal Mass(const Survey *s, PetscInt i)
{
  return s->b.diagonal ? fmax(s->b.diagonal[i], 0) : 1;
}

static PetscReal Size(const RSANEDiscs *d, PetscInt i)
{
  return d->top ? fmax(d->top[i], -d->bottom[i]) : 1;
}

static PetscErrorCode Max(const Survey *s, PetscMPIInt count, PetscReal values[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, count, MPIU_REAL, MPI_MAX, s->pencil->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weighs each unknown by b_ii + |a_ii| / level, and reads the discs in that scaling. */
static PetscErrorCode Weigh(Survey *s, PetscReal level, PetscBool discs)
{
  RSANEPencil *p = s->pencil;

  PetscFunctionBegin;
  if (!p->weights && (p->B || isfinite(level))) {
    PetscCall(RSANEMalloc(p->rows, &p->weights));
    PetscCall(RSANEMalloc(p->rows, &s->scale));
  }
  for (PetscInt i = 0; i < p->rows && p->weights && s->scale; i++) {
    p->weights[i] = Mass(s, i) + (s->a.diagonal && isfinite(level) ? fabs(s->a.diagonal[i]) / level : 0);
    s->scale[i] = RSANEInverseRoot(p->weights[i]);
  }
  if (discs) PetscCall(RSANEDiscsRead(&s->a, s->scale));
  if (discs && p->B) PetscCall(RSANEDiscsRead(&s->b, s->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least positive a_ii / b_ii, and the greatest stiffness. */
static PetscErrorCode FindExtremes(const Survey *s, PetscReal *softest, PetscReal *stiffest)
{
  PetscReal most[2] = {-INFINITY, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < s->pencil->rows; i++) {
    if (s->a.diagonal[i] > 0) most[0] = PetscMax(most[0], -s->a.diagonal[i] / Mass(s, i));
    if (Size(&s->a, i) > 0) most[1] = PetscMax(most[1], Size(&s->a, i) / Mass(s, i));
  }
  PetscCall(Max(s, 2, most));
  *softest = -most[0];
  *stiffest = most[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The wanted-th least a_ii / b_ii, to a factor of 2, which the wanted eigenvalues cannot far exceed. If that is not
   positive, the least that is, and 0 if none is. */
static PetscErrorCode FindLevel(const Survey *s, PetscInt wanted, PetscReal *level)
{
  PetscReal *counts, total;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(EXPONENTS + 1, &counts));
  for (PetscInt i = 0; i < s->pencil->rows; i++) {
    const PetscReal ratio = s->a.diagonal[i] / Mass(s, i);

    if (isfinite(ratio)) counts[ratio > 0 ? ilogb(ratio) - LEAST_EXPONENT : EXPONENTS]++;
  }
  PetscCall(RSANESum(s->pencil->comm, EXPONENTS + 1, counts));
  *level = 0;
  total = counts[EXPONENTS];
  for (int e = 0; e < EXPONENTS && (*level == 0 || total < (PetscReal)wanted); e++) {
    if (counts[e] > 0) *level = ldexp(1, e + LEAST_EXPONENT);
    total += counts[e];
  }
  PetscCall(PetscFree(counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown with no mass and no coupling, as at a Dirichlet node, is 0 in every finite eigenvector. */
static void DropIdleRows(Survey *s)
{
  for (PetscInt i = 0; i < s->pencil->rows && s->a.aij; i++)
    if (Size(&s->b, i) == 0 && isfinite(Size(&s->a, i))) s->a.diagonal[i] = s->a.bottom[i] = s->a.top[i] = 0;
}

/* An upper bound on the lowest eigenvalue, if one is found that is negative. A shell shows no minors, and its diagonal
   may be zero however low that eigenvalue is. */
static PetscErrorCode FindLowest(const Survey *s, PetscReal *lowest)
{
  PetscReal ends[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(RSANEDiscsLowestMinor(&s->a, s->b.diagonal, lowest));
  if (!s->a.aij) PetscCall(RSANEDiscsLanczos(&s->a, s->scale, RSANE_LANCZOS_FEW, ends));
  if (-ends[0] > PETSC_SQRT_MACHINE_EPSILON * ends[1]) *lowest = fmin(*lowest, ends[0]); /* and is no rounding error */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weighs by mass alone, unless the pencil is graded. */
static PetscErrorCode ChooseWeights(Survey *s, PetscInt wanted)
{
  PetscReal stiffest = 0, lowest;

  PetscFunctionBegin;
  PetscCall(Weigh(s, INFINITY, PETSC_TRUE));
  PetscCheck(isfinite(s->a.norm + s->b.norm), s->pencil->comm, PETSC_ERR_USER_INPUT,
             "The norm of the matrix is not finite in double precision: scale it down");
  DropIdleRows(s);
  PetscCall(FindExtremes(s, &s->level, &stiffest));
  if (!isfinite(s->level) || stiffest > RSANE_GRADED * s->level) {
    PetscCall(FindLevel(s, wanted, &s->level));
    PetscCall(FindLowest(s, &lowest));
    s->level = fmax(s->level, -lowest);
    if (s->level == 0) s->level = stiffest > 0 && isfinite(stiffest) ? stiffest : 1;
  }
  s->level = fmax(s->level, fmin(s->pencil->focus, stiffest));
  s->pencil->graded = (PetscBool)(stiffest > RSANE_GRADED * s->level);
  if (s->pencil->graded) PetscCall(Weigh(s, s->level, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the rows without mass. One in which A is not positive would put the wanted end at infinity. */
static PetscErrorCode CountMassless(const Survey *s)
{
  RSANEPencil *p = s->pencil;
  PetscReal    counts[2] = {0, 0}, first[3] = {-INFINITY, -INFINITY, -INFINITY}; /* negated, for the maximum */
  enum { EMPTY, NEGATIVE, INFINITE };

  PetscFunctionBegin;
  for (PetscInt i = p->rows - 1; i >= 0; i--) {
    const PetscReal row = -(PetscReal)(p->firstrow + i);
    const PetscBool empty = (PetscBool)(Size(&s->a, i) == 0 && Size(&s->b, i) == 0);

    if (Mass(s, i) > 0) continue;
    counts[!empty]++;
    if (empty) first[EMPTY] = row;
    else if (s->b.diagonal[i] < RSANE_NEGATIVE_MASS * p->weights[i] || isinf(Size(&s->b, i))) first[NEGATIVE] = row;
    else if (s->a.diagonal[i] <= 0) first[INFINITE] = row;
  }
  PetscCall(RSANESum(p->comm, 2, counts));
  PetscCall(Max(s, 3, first));
  p->empty = (PetscInt)counts[0];
  p->massless = (PetscInt)counts[1];
  p->firstempty = p->empty ? (PetscInt)-first[EMPTY] : 0;
  PetscCheck(isinf(first[NEGATIVE]), p->comm, PETSC_ERR_USER_INPUT, RSANE_INDEFINITE_MASS);
  PetscCheck(
      isinf(first[INFINITE]), p->comm, PETSC_ERR_USER_INPUT,
      "The mass matrix is not positive definite, and the %s eigenvalues are infinite: row %.0f (counting from 1) "
      "has no mass, and its stiffness is not %s. Eliminate that unknown, as for a Lagrange multiplier, or give "
      "it a mass",
      s->a.sign > 0 ? "smallest" : "largest", 1 - first[INFINITE], s->a.sign > 0 ? "positive" : "negative");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gershgorin's discs settle it for a lumped mass, and a few Lanczos steps for a consistent one. */
static PetscErrorCode JudgeMass(const Survey *s)
{
  RSANEPencil *p = s->pencil;
  PetscReal    ends[2] = {0, 0}, *scale, least = -INFINITY;

  PetscFunctionBegin;
  PetscCall(CountMassless(s));
  PetscCall(RSANEMalloc(p->rows, &scale));
  for (PetscInt i = 0; i < p->rows; i++) {
    scale[i] = RSANEInverseRoot(Mass(s, i));
    if (Size(&s->b, i) > 0) least = fmax(least, -s->b.bottom[i] / Size(&s->b, i));
  }
  PetscCall(Max(s, 1, &least));
  ends[0] = -least;
  if (ends[0] < ILL_CONDITIONED) PetscCall(RSANEDiscsLanczos(&s->b, scale, RSANE_LANCZOS_FEW, ends));
  PetscCall(RSANEFree(scale));
  p->illmass = (PetscBool)(p->massless || ends[0] < ILL_CONDITIONED);
  p->leastmass = ends[0] / LANCZOS_DOUBT;
  if (p->illmass && least > 0) PetscCall(RSANEDiscsLanczos(&s->b, s->scale, RSANE_LANCZOS_MOST, ends));
  PetscCheck(ends[0] > RSANE_NEGATIVE_MASS, p->comm, PETSC_ERR_USER_INPUT, RSANE_INDEFINITE_MASS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least that a / b can be for b between two limits. */
static PetscReal LeastQuotient(PetscReal a, PetscReal bottom, PetscReal top)
{
  return a >= 0 ? (top > 0 ? a / top : INFINITY) : bottom > 0 ? a / bottom : -INFINITY;
}

static PetscErrorCode Summarize(const Survey *s)
{
  enum { LOWER, UPPER, STIFFEST, WEIGHTED, NEGATIVE, MAXIMA };
  RSANEPencil *p = s->pencil;
  PetscReal    most[MAXIMA] = {-INFINITY, -INFINITY}, sums[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < p->rows; i++) {
    const PetscReal bottom = p->B ? s->b.bottom[i] : 1, top = p->B ? s->b.top[i] : 1, size = Size(&s->a, i);
    const PetscReal weight = p->weights ? p->weights[i] : 1;

    if (weight == 0) continue;
    most[LOWER] = PetscMax(most[LOWER], -LeastQuotient(s->a.bottom[i], bottom, top));
    most[UPPER] = PetscMax(most[UPPER], -LeastQuotient(-s->a.top[i], bottom, top));
    most[WEIGHTED] = PetscMax(most[WEIGHTED], size / weight);
    if (s->a.diagonal[i] <= 0 && size > 0) most[NEGATIVE] = 1;
    if (fabs(s->a.diagonal[i]) > RSANE_GRADED * s->level * Mass(s, i)) continue;
    most[STIFFEST] = PetscMax(most[STIFFEST], size / Mass(s, i));
    sums[0] += PetscMax(s->a.top[i], 0) / top / (PetscReal)p->n;
    sums[1] += 1 / (PetscReal)p->n;
  }
  PetscCall(Max(s, MAXIMA, most));
  PetscCall(RSANESum(p->comm, 2, sums));
  p->lower = -most[LOWER];
  p->upper = most[UPPER];
  p->stiffest = fmax(most[STIFFEST], s->level);
  p->stiffness = sums[1] > 0 ? sums[0] / sums[1] : s->level;
  p->weightednorm = most[WEIGHTED];
  p->nonnegative = (PetscBool)(most[NEGATIVE] == 0 && s->a.sum > NEGATIVE_SUM);
  p->entries = !p->aijA || (p->B && !p->aijB) ? INFINITY : p->B ? (s->a.entries + s->b.entries) / 2 : s->a.entries;
  p->positive = s->a.positive;
  p->normA = s->a.norm;
  p->normB = p->B ? s->b.norm : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the pencil's arrays, in the room of the survey's where it can. */
static PetscErrorCode KeepRows(Survey *s)
{
  RSANEPencil *p = s->pencil;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < p->rows; i++) {
    /* A row of zeros has no rounding error, but no iteration makes the rest of its eigenvector exactly 0. */
    s->a.bottom[i] = Size(&s->a, i) > 0 ? Size(&s->a, i) : s->level * Mass(s, i);
    s->a.top[i] = PetscMax(s->a.top[i], 0);
  }
  p->sizeA = s->a.bottom;
  p->topA = s->a.top;
  s->a.bottom = s->a.top = NULL;
  if (!p->weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEMalloc(p->rows, &p->sizeB));
  PetscCall(RSANEMalloc(p->rows, &p->mass));
  PetscCall(RSANEMalloc(p->rows, &p->dualweights));
  for (PetscInt i = 0; i < p->rows; i++) {
    p->sizeB[i] = Size(&s->b, i);
    p->mass[i] = Mass(s, i);
    p->dualweights[i] = PetscSqr(s->scale[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Look(Survey *s, PetscInt wanted)
{
  RSANEPencil *p = s->pencil;

  PetscFunctionBegin;
  if (p->B) PetscCall(RSANEDiscsSetUp(&s->b, NULL));
  PetscCall(Weigh(s, INFINITY, PETSC_FALSE));
  PetscCall(RSANEDiscsSetUp(&s->a, s->scale));
  PetscCall(ChooseWeights(s, wanted));
  if (p->B) PetscCall(JudgeMass(s));
  PetscCall(Summarize(s));
  PetscCall(KeepRows(s));
  p->alpha = s->a.sign;
  RSANEPencilRescale(p, 1 / RSANEPowerOfTwo(p->graded ? s->level : p->stiffest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPencilSurvey(RSANEPencil *p, PetscReal sign, PetscInt wanted)
{
  PetscFunctionBegin;
  PetscCall(RSANEMatGetAIJ(p->A, &p->aijA));
  if (p->B) PetscCall(RSANEMatGetAIJ(p->B, &p->aijB));
  Survey               s = {.pencil = p,
                            .a = {p->comm, p->rows, p->firstrow, p->opA, p->aijA, .sign = sign},
                            .b = {p->comm, p->rows, p->firstrow, p->opB, p->aijB, .sign = 1}};
  const PetscErrorCode status = Look(&s, wanted);

  PetscCall(RSANEDiscsReset(&s.a));
  PetscCall(RSANEDiscsReset(&s.b));
  PetscCall(RSANEFree(s.scale));
  if (p->B && !p->aijB) PetscCall(MatDestroy(&p->aijA));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
