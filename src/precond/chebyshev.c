/* PC type rsane_chebyshev, made of products alone: Chebyshev iteration for (A - shift B) W = R, with the rows scaled by
   Gershgorin's discs. */
#include "precond/chebyshev.h"

#include "precond/type.h"

enum { MIN_DEGREE = 3, USUAL_DEGREE = 9, MAX_DEGREE = 61 };

static const PetscReal SURVEY_COST = 10, STEP_COST = 0.6; /* in PETSc's products */
static const PetscReal ROW_BYTES = 5 * sizeof(PetscReal);
static const PetscReal LOW_END = 1.5;       /* of the interval, times the degree squared */
static const PetscReal LEAST_ROW = 1. / 16; /* of the gap, so that a row near the shift does not take the whole step */

typedef struct {
  PetscInt           degree; /* odd, so that it stays positive above an upper bound that was only estimated */
  RSANEPencil        own;    /* of the PC's operator, unless it follows another */
  const RSANEPencil *pencil;
  PetscReal          shift, gap, scale;
  RSANEBlock         work, weights;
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

  self->cost = (RSANEPCCost){SURVEY_COST, STEP_COST * (PetscReal)c->degree, ROW_BYTES * (PetscReal)c->pencil->n};
  (void)snprintf(self->description, sizeof self->description, "polynomial (Chebyshev)");
}

PetscErrorCode RSANEChebyshevFollow(PC pc, const RSANEPencil *pencil, PetscReal shift, PetscReal gap)
{
  Chebyshev      *c = RSANEPCSelf(pc)->data;
  const PetscReal degree = sqrt(RSANEChebyshevWidth(pencil, shift) / gap);

  PetscFunctionBegin;
  c->degree = (degree >= MIN_DEGREE ? (PetscInt)fmin(degree, MAX_DEGREE) : MIN_DEGREE) | 1;
  c->pencil = pencil;
  c->shift = shift;
  c->gap = gap;
  c->scale = 1;
  pc->setupcalled = PETSC_TRUE;
  Describe(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* old = z + momentum (z - old) + step weights (r - Az + shift Bz) */
static void Sweep(PetscInt rows, PetscReal momentum, PetscReal step, PetscReal shift, const PetscReal *weights,
                  const PetscScalar *r, const PetscScalar *z, const PetscScalar *az, const PetscScalar *bz,
                  PetscScalar *old)
{
#pragma omp simd
  for (PetscInt i = 0; i < rows; i++)
    old[i] = z[i] + momentum * (z[i] - old[i]) + step * weights[i] * (r[i] - az[i] + shift * bz[i]);
}

static PetscErrorCode Prepare(Chebyshev *c, PetscInt columns)
{
  const RSANEPencil *p = c->pencil;
  const PetscInt     needed = (p->B ? 3 : 2) * columns;

  PetscFunctionBegin;
  if (c->work.cols < needed) {
    PetscCall(RSANEBlockFree(&c->work));
    PetscCall(RSANEBlockAllocate(p->rows, needed, &c->work));
  }
  if (!c->weights.cols) PetscCall(RSANEBlockAllocate(p->rows, 1, &c->weights));
  for (PetscInt i = 0; i < p->rows; i++) {
    const PetscReal b = p->sizeB ? p->sizeB[i] : 1;
    const PetscReal bound = RowBound(p, c->shift, p->topA[i], b) + LEAST_ROW * c->gap * b;

    c->weights.a[i] = bound > 0 ? 1 / bound : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply_Chebyshev(PC pc, RSANEBlock R, RSANEBlock W)
{
  Chebyshev      *c = RSANEPCSelf(pc)->data;
  const PetscReal low = LOW_END / PetscSqr((PetscReal)c->degree), centre = (1 + low) / 2, radius = (1 - low) / 2;
  PetscReal       rho = radius / centre;

  PetscFunctionBegin;
  PetscCall(Prepare(c, R.cols));
  const RSANEBlock AZ = RSANEBlockColumns(c->work, R.cols, R.cols);
  RSANEBlock       Z = W, old = RSANEBlockColumns(c->work, 0, R.cols); /* an even number of swaps ends in W */

  RSANEBlockSet(old, 0);
  for (PetscInt j = 0; j < R.cols; j++)
    for (PetscInt i = 0; i < R.rows; i++)
      RSANEBlockColumn(Z, j)[i] = c->weights.a[i] * RSANEBlockColumn(R, j)[i] / centre;
  for (PetscInt k = 1; k < c->degree; k++) {
    const RSANEBlock BZ = c->pencil->B ? RSANEBlockColumns(c->work, 2 * R.cols, R.cols) : Z, next = old;
    const PetscReal  rhonext = 1 / (2 * centre / radius - rho);

    PetscCall(RSANEPencilApplyA(c->pencil, Z, AZ));
    if (c->pencil->B) PetscCall(RSANEPencilApplyB(c->pencil, Z, BZ));
    for (PetscInt j = 0; j < R.cols; j++)
      Sweep(R.rows, rhonext * rho, 2 * rhonext / radius, c->shift, c->weights.a, RSANEBlockColumn(R, j),
            RSANEBlockColumn(Z, j), RSANEBlockColumn(AZ, j), RSANEBlockColumn(BZ, j), RSANEBlockColumn(next, j));
    old = Z;
    Z = next;
    rho = rhonext;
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
