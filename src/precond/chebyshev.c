/* PC type rsane_chebyshev, made of products alone: Chebyshev iteration for (A - shift B) W = R, with the rows scaled by
   Gershgorin's discs. */
#include "precond/chebyshev.h"

#include "precond/single.h"
#include "precond/type.h"

enum { MIN_DEGREE = 3, USUAL_DEGREE = 9, MAX_DEGREE = 61, MAX_FILTER_DEGREE = 121 };
enum { SINGLE_COLUMNS = 2 }; /* wanted, from which a line of floats is faster than columns of doubles */

static const PetscReal SURVEY_COST = 10, STEP_COST = 0.6; /* in PETSc's products */
static const PetscReal SINGLE_STEP_COST = 0.15;
static const PetscReal ROW_BYTES = 5 * sizeof(PetscReal);
static const PetscReal LOW_END = 1.5;       /* of the interval, times the degree squared */
static const PetscReal LEAST_ROW = 1. / 16; /* of the gap, so that a row near the shift does not take the whole step */
static const PetscReal TOP_MARGIN = 0.03;   /* of the spectrum's width, above Lanczos's estimate of its top */
static const PetscReal UNIFORM = 2; /* a filter needs one weight for all rows, which may be so much less than theirs */

/* How much a filter may raise the lowest eigenvectors before they drown the others, as a logarithm: those that are
   still sought, and those that have converged and so are hardly in any residual. */
static const PetscReal OPEN_GROWTH = 12, SETTLED_GROWTH = 24;
static const PetscReal OVERSHOOT = 30; /* of the tolerance by the last filter, lest it take one more */

typedef struct {
  PetscInt           degree; /* odd, so that it stays positive above an upper bound that was only estimated */
  RSANEPencil        own;    /* of the PC's operator, unless it follows another */
  const RSANEPencil *pencil;
  PetscReal          shift, gap, scale;
  const PetscReal   *values; /* or NULL */
  PetscBool          single, filtering;
  PetscReal          cut, top; /* a filter damps between them */
  RSANESingle        floats;
  RSANEBlock         weights, work;
} Chebyshev;

/* At least the top of a Gershgorin disc of A - shift B, given a row's bounds for A and B. Scaling by these puts the
   spectrum below 1. The exact top could be near 0, and would then pull the iterate into that one row. */
static PetscReal RowBound(const RSANEPencil *pencil, PetscReal shift, PetscReal a, PetscReal b)
{
  const PetscReal own = a + fabs(shift) * b;

  return b > 0 ? PetscMin(own, PetscMax(pencil->upper - shift, 0) * b) : own;
}

PetscReal RSANEChebyshevWidth(const RSANEPencil *pencil, PetscReal shift)
{
  return RowBound(pencil, shift, pencil->stiffness, 1);
}

static void Describe(PC pc)
{
  RSANEPCType     *self = RSANEPCSelf(pc);
  const Chebyshev *c = self->data;

  self->cost = (RSANEPCCost){SURVEY_COST, (c->single ? SINGLE_STEP_COST : STEP_COST) * (PetscReal)c->degree,
                             ROW_BYTES * (PetscReal)c->pencil->n};
  (void)snprintf(self->description, sizeof self->description, "polynomial (Chebyshev)");
}

static PetscBool SuitsSingle(const RSANEPencil *p)
{
  return (PetscBool)(p->columns >= SINGLE_COLUMNS && p->aijA && !p->weights && !p->Y.cols);
}

PetscErrorCode RSANEChebyshevSetPencil(PC pc, const RSANEPencil *p, const PetscReal known[2])
{
  Chebyshev       *c = RSANEPCSelf(pc)->data;
  PetscReal        found[2];
  const PetscReal *ends = known ? known : found;

  PetscFunctionBegin;
  c->pencil = p;
  if (!SuitsSingle(p)) PetscFunctionReturn(PETSC_SUCCESS);
  /* Gershgorin's bound can be far too high, as for a graph with hubs. */
  if (!known) PetscCall(RSANEPencilFindEnds(p, found));
  c->top = fmin(p->upper, ends[1] + TOP_MARGIN * (ends[1] - ends[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The degree at which the filter raises the eigenvector of this value by exp(growth). */
static PetscReal DegreeFor(const Chebyshev *c, PetscReal value, PetscReal growth)
{
  return growth / acosh(1 + 2 * (c->cut - value) / (c->top - c->cut));
}

PetscErrorCode RSANEChebyshevFollow(PC pc, const RSANEOutlook *o, const PetscReal values[])
{
  Chebyshev      *c = RSANEPCSelf(pc)->data;
  const PetscReal shift = o->lowest - fmin(o->error, o->gap), width = RSANEChebyshevWidth(c->pencil, shift);
  PetscReal       degree = fmin(sqrt(width / o->gap), MAX_DEGREE);

  PetscFunctionBegin;
  c->shift = shift;
  c->gap = o->gap;
  c->cut = o->last;
  c->scale = 1;
  c->values = values;
  c->single = (PetscBool)(values && SuitsSingle(c->pencil));
  c->filtering = (PetscBool)(c->single && c->top - shift < UNIFORM * width && c->cut - shift < (c->top - shift) / 2);
  if (c->filtering)
    degree = fmin(
        fmin(DegreeFor(c, o->open - o->openerror, OPEN_GROWTH), DegreeFor(c, o->lowest - o->error, SETTLED_GROWTH)),
        MAX_FILTER_DEGREE);
  if (c->filtering) degree = fmin(degree, DegreeFor(c, o->wanted, log(OVERSHOOT * fmax(o->excess, 1))));
  c->degree = (degree >= MIN_DEGREE ? (PetscInt)degree : MIN_DEGREE) | 1;
  pc->setupcalled = PETSC_TRUE;
  Describe(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RSANEChebyshevIsStrong(PC pc)
{
  const Chebyshev *c = RSANEPCSelf(pc)->data;

  return (PetscBool)(c->filtering && c->degree < MAX_FILTER_DEGREE);
}

static PetscErrorCode Weigh(Chebyshev *c)
{
  const RSANEPencil *p = c->pencil;

  PetscFunctionBegin;
  if (!c->weights.cols) PetscCall(RSANEBlockAllocate(p->rows, 1, &c->weights));
  if (c->filtering) RSANEBlockSet(c->weights, 1 / (c->top - c->shift));
  for (PetscInt i = 0; i < p->rows && !c->filtering; i++) {
    const PetscReal b = p->sizeB ? p->sizeB[i] : 1;
    const PetscReal bound = RowBound(p, c->shift, p->topA[i], b) + LEAST_ROW * c->gap * b;

    c->weights.a[i] = bound > 0 ? 1 / bound : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply_Chebyshev(PC pc, RSANEBlock R, RSANEBlock W)
{
  Chebyshev      *c = RSANEPCSelf(pc)->data;
  const PetscReal low = LOW_END / PetscSqr((PetscReal)c->degree);

  PetscFunctionBegin;
  PetscCall(Weigh(c));
  for (PetscInt first = 0; first < R.cols; first += RSANE_LINE) {
    const PetscInt  count = PetscMin(RSANE_LINE, R.cols - first);
    RSANEPolynomial q = {.degree = c->degree, .weights = c->weights.a};

    for (PetscInt j = 0; j < count; j++) {
      q.shift[j] = c->filtering ? c->values[first + j] : c->shift;
      q.low[j] = c->filtering ? fmax(low, (c->cut - q.shift[j]) / (c->top - c->shift)) : low;
    }
    const RSANEBlock r = RSANEBlockColumns(R, first, count), w = RSANEBlockColumns(W, first, count);

    PetscCall(c->single ? RSANESingleApply(&c->floats, c->pencil, &q, r, w)
                        : RSANEFilterApply(&c->work, c->pencil, &q, r, w));
  }
  if (c->scale != 1) RSANEBlockScale(W, c->scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_Chebyshev(PC pc)
{
  Chebyshev *c = RSANEPCSelf(pc)->data;

  PetscFunctionBegin;
  PetscCall(RSANEPencilReset(&c->own));
  PetscCall(MatDestroy(&c->own.A));
  PetscCall(RSANESingleReset(&c->floats));
  PetscCall(RSANEBlockFree(&c->work));
  PetscCall(RSANEBlockFree(&c->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build_Chebyshev(PC pc, RSANEShifted M)
{
  Chebyshev *c = RSANEPCSelf(pc)->data;

  PetscFunctionBegin;
  PetscCall(Reset_Chebyshev(pc));
  PetscCall(PetscObjectReference((PetscObject)M.A));
  c->own = (RSANEPencil){.A = M.A, .kernel = RSANEPCSelf(pc)->kernel};
  PetscCall(RSANEPencilSetUp(&c->own, NULL));
  PetscCall(RSANEPencilSurvey(&c->own, M.scale < 0 ? -1 : 1, 1));
  c->pencil = &c->own;
  c->scale = c->own.alpha / M.scale;
  c->shift = M.shift * c->scale;
  c->gap = 0;
  if (!c->degree) c->degree = USUAL_DEGREE;
  Describe(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Options_Chebyshev(PC pc, RSANEOptionItems PetscOptionsObject)
{
  Chebyshev *c = RSANEPCSelf(pc)->data;
  PetscInt   degree = c->degree ? c->degree : USUAL_DEGREE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-pc_rsane_chebyshev_degree", "Steps, an odd number", NULL, degree, &degree, NULL));
  PetscCheck(degree >= MIN_DEGREE && degree % 2, RSANEComm(pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-%spc_rsane_chebyshev_degree must be odd, and at least %d", pc->hdr.prefix ? pc->hdr.prefix : "",
             MIN_DEGREE);
  c->degree = degree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCCreate_Chebyshev(PC pc)
{
  static const RSANEPCOps ops = {.size = sizeof(Chebyshev),
                                 .build = Build_Chebyshev,
                                 .apply = Apply_Chebyshev,
                                 .reset = Reset_Chebyshev,
                                 .options = Options_Chebyshev};

  return RSANEPCSetOps(pc, &ops);
}
