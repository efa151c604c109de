/* Finds the eigenvalues of a claim again, by the first of SLEPc's methods that suits the matrix, and compares. */
#include "slepc/check_reference.h"

/* What we are willing to spend. The dense and sparse factorizations run on rank 0. */
enum { DENSE_CHEAP = 300, DENSE_MOST = 6000, FACTOR_CHEAP_ROWS = 50000, STENCIL_MOST = 12 };
static const double FACTOR_CHEAP_FLOPS = 1e11, FACTOR_MOST_FLOPS = 1e13, GATHER_MOST_ENTRIES = 1e8;

typedef struct {
  RSANEPencil         pencil, sequential; /* the second has matrices on rank 0 only, once gathered */
  PetscBool           gathered, root;
  double              entries; /* of A */
  PetscInt            count;   /* of the values */
  PetscReal          *values;  /* in the pencil's units */
  RSANEHint           hint;
  PetscInt            wanted; /* of the smallest pairs */
  RSANEReferencePair *smallest, *nearest;
} Check;

/* An AIJ copy of sign A / *scale with a norm of about 1. A power of two rounds nothing. */
static PetscErrorCode CopyScaled(Mat A, PetscReal sign, Mat *copy, PetscReal *norm, PetscReal *scale)
{
  int exponent;

  PetscFunctionBegin;
  PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, copy));
  PetscCall(MatNorm(*copy, NORM_INFINITY, norm));
  (void)frexp(*norm, &exponent);
  *scale = ldexp(1, PetscClipInterval(exponent, -1022, 1022));
  *norm /= *scale;
  PetscCall(MatScale(*copy, sign / *scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePencil(const RSANEClaim *claim, RSANEPencil *p)
{
  const PetscReal sign = claim->which == RSANE_LARGEST ? -1 : 1;
  PetscReal       scalea, scaleb = 1;
  PetscInt        rows;

  PetscFunctionBegin;
  PetscCall(CopyScaled(claim->A, sign, &p->A, &p->norma, &scalea));
  PetscCall(MatGetSize(p->A, &p->n, NULL));
  PetscCall(MatGetLocalSize(p->A, &rows, NULL));
  p->generalized = claim->B ? PETSC_TRUE : PETSC_FALSE;
  if (claim->B) PetscCall(CopyScaled(claim->B, 1, &p->B, &p->normb, &scaleb));
  else {
    PetscCall(MatCreateAIJ(RSANEComm(p->A), rows, rows, p->n, p->n, 1, NULL, 0, NULL, &p->B));
    PetscInt first;
    PetscCall(MatGetOwnershipRange(p->B, &first, NULL));
    for (PetscInt i = first; i < first + rows; i++) PetscCall(MatSetValue(p->B, i, i, 1, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(p->B, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(p->B, MAT_FINAL_ASSEMBLY));
    p->normb = 0; /* it has no rounding error */
  }
  p->unit = sign * scalea / scaleb;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherMat(Mat A, PetscInt rows, Mat *whole)
{
  IS   all;
  Mat *parts;

  PetscFunctionBegin;
  PetscCall(ISCreateStride(PETSC_COMM_SELF, rows, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(A, 1, &all, &all, MAT_INITIAL_MATRIX, &parts));
  if (rows) PetscCall(MatDuplicate(parts[0], MAT_COPY_VALUES, whole));
  PetscCall(MatDestroySubMatrices(1, &parts));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Afterwards c->sequential.A is set on rank 0, unless the matrix is too large, and on no other. */
static PetscErrorCode Gather(Check *c)
{
  PetscFunctionBegin;
  if (c->gathered) PetscFunctionReturn(PETSC_SUCCESS);
  c->gathered = PETSC_TRUE;
  if (c->entries > GATHER_MOST_ENTRIES) PetscFunctionReturn(PETSC_SUCCESS);
  c->sequential = c->pencil;
  c->sequential.A = c->sequential.B = NULL;
  PetscCall(GatherMat(c->pencil.A, c->root ? c->pencil.n : 0, &c->sequential.A));
  PetscCall(GatherMat(c->pencil.B, c->root ? c->pencil.n : 0, &c->sequential.B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Share(const Check *c, PetscInt count, RSANEReferencePair pairs[])
{
  PetscMPIInt reals;

  PetscFunctionBegin;
  PetscCall(PetscMPIIntCast(count * (PetscInt)(sizeof(*pairs) / sizeof(PetscReal)), &reals));
  PetscCallMPI(MPI_Bcast(pairs, reals, MPIU_REAL, 0, RSANEComm(c->pencil.A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc reports a breakdown as an error, on all ranks of its EPS. Here it means only that this method found nothing. */
static PetscErrorCode Attempt(Check *c, RSANECheckMethod method, double flops)
{
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  if (method == RSANE_CHECK_DENSE || method == RSANE_CHECK_FACTOR) PetscCall(Gather(c));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  if (method == RSANE_CHECK_KRYLOV) error = RSANEReferenceByKrylov(&c->pencil, c->wanted, c->smallest);
  else if (method == RSANE_CHECK_LOBPCG) error = RSANEReferenceByLOBPCG(&c->pencil, c->hint, c->wanted, c->smallest);
  else if (c->sequential.A && method == RSANE_CHECK_DENSE)
    error = RSANEReferenceByDense(&c->sequential, c->wanted, c->smallest);
  else if (c->sequential.A) error = RSANEReferenceByFactor(&c->sequential, flops, c->hint, c->wanted, c->smallest);
  PetscCall(PetscPopErrorHandler());
  PetscCheck(error != PETSC_ERR_MEM, PETSC_COMM_SELF, error, "while checking with SLEPc");
  PetscCall(Share(c, c->wanted, c->smallest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSmallest(Check *c, RSANECheckMethod asked, const char *description[])
{
  const char *const descriptions[] = {NULL, "dense LAPACK", "shift-and-invert Krylov-Schur", "Krylov-Schur",
                                      "LOBPCG and multigrid"};
  const PetscInt    n = c->pencil.n;
  const PetscBool   far = PetscAbsReal(c->hint.first) > 1e-2; /* from 0, near which an inverse is needed */
  /* Multigrid is quicker on a large stencil, but is of no use on the long rows of elasticity or far from 0. */
  const PetscBool factor =
      n <= FACTOR_CHEAP_ROWS || c->entries > STENCIL_MOST * (double)n || (far && n <= 6 * FACTOR_CHEAP_ROWS);
  const struct {
    RSANECheckMethod method;
    PetscBool        suits;
    double           flops;
  } plan[] = {
      {RSANE_CHECK_DENSE, n <= DENSE_CHEAP || (n <= DENSE_MOST && c->wanted > n / 10), 0},
      {RSANE_CHECK_FACTOR, factor, FACTOR_CHEAP_FLOPS},
      {RSANE_CHECK_KRYLOV, far, 0},
      {RSANE_CHECK_LOBPCG, PETSC_TRUE, 0},
      {RSANE_CHECK_FACTOR, PETSC_TRUE, FACTOR_MOST_FLOPS},
      {RSANE_CHECK_KRYLOV, !far, 0},
      {RSANE_CHECK_DENSE, n <= DENSE_MOST, 0},
  };

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(plan) && !*description; i++) {
    if (!plan[i].suits || (asked != RSANE_CHECK_AUTO && asked != plan[i].method)) continue;
    PetscCall(Attempt(c, plan[i].method, plan[i].flops));
    if (!isnan(c->smallest[0].value)) *description = descriptions[plan[i].method];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindNearest(Check *c)
{
  PetscBool missing = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->count; i++) {
    const PetscReal value = c->values[i];

    /* Where the smallest pairs reach past the value, the nearest is one of them. */
    if (value > c->smallest[c->wanted - 1].value + c->smallest[c->wanted - 1].rounding && c->wanted < c->pencil.n) {
      missing = PETSC_TRUE;
      continue;
    }
    c->nearest[i] = c->smallest[0];
    for (PetscInt j = 1; j < c->wanted; j++)
      if (PetscAbsReal(c->smallest[j].value - value) < PetscAbsReal(c->nearest[i].value - value))
        c->nearest[i] = c->smallest[j];
  }
  if (!missing) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Gather(c));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  if (c->sequential.A) (void)RSANEReferenceNearest(&c->sequential, FACTOR_MOST_FLOPS, c->count, c->values, c->nearest);
  PetscCall(PetscPopErrorHandler());
  PetscCall(Share(c, c->count, c->nearest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far rounding, on our side and on SLEPc's, can set two computations of one eigenvalue apart. */
static PetscReal Noise(RSANEReferencePair pair)
{
  return 20 * pair.rounding + 1e-12 * PetscAbsReal(pair.value);
}

static void Compare(const Check *c, const RSANEClaim *claim, RSANECheckResult *result)
{
  const PetscReal unit = c->pencil.unit;
  PetscBool       differs = PETSC_FALSE, unknown = PETSC_FALSE;

  result->extreme = PETSC_TRUE;
  for (PetscInt i = 0; i < c->count; i++) {
    const RSANEReferencePair smallest = c->smallest[i], pair = claim->bounds ? c->nearest[i] : smallest;
    const PetscReal          size = PetscAbsReal(pair.value);
    PetscReal                allowed =
        Noise(pair) + claim->rtol * size + (claim->bounds ? claim->bounds[i] : claim->atol) / PetscAbsReal(unit);

    /* Ritz values lie above the eigenvalues, so the lower of two is the better, and the reference may be the other. */
    if (c->values[i] < pair.value) allowed += PetscMin(pair.residual, 1e-7 * size);
    if (isnan(pair.value)) unknown = PETSC_TRUE;
    else if (!(PetscAbsReal(c->values[i] - pair.value) <= allowed)) differs = PETSC_TRUE;
    if (!(PetscAbsReal(pair.value - smallest.value) <= Noise(smallest) + 1e-8 * size)) result->extreme = PETSC_FALSE;
    result->reference[i] = smallest.value * unit;
    result->nearest[i] = c->nearest[i].value * unit;
    result->allowed[i] = allowed * PetscAbsReal(unit);
  }
  if (differs) result->extreme = PETSC_FALSE;
  result->verdict = differs ? RSANE_CHECK_DISAGREES : unknown ? RSANE_CHECK_UNDECIDED : RSANE_CHECK_AGREES;
}

static PetscErrorCode CheckCreate(const RSANEClaim *claim, Check *c)
{
  PetscMPIInt rank;
  MatInfo     info;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(RSANEComm(claim->A), &rank));
  *c = (Check){.root = rank == 0 ? PETSC_TRUE : PETSC_FALSE, .count = claim->count};
  PetscCall(CreatePencil(claim, &c->pencil));
  PetscCall(MatGetInfo(c->pencil.A, MAT_GLOBAL_SUM, &info));
  c->entries = info.nz_used;

  /* To know the nearest eigenvalue it takes one beyond the value, and in a small matrix it is easiest to take all. */
  c->wanted = !claim->bounds                                                     ? c->count
              : c->pencil.n <= DENSE_CHEAP && claim->method <= RSANE_CHECK_DENSE ? c->pencil.n
                                                                                 : PetscMin(c->count + 1, c->pencil.n);
  PetscCall(PetscMalloc3(c->count, &c->values, c->wanted, &c->smallest, c->count, &c->nearest));
  for (PetscInt i = 0; i < c->wanted; i++) c->smallest[i] = (RSANEReferencePair){NAN, NAN, NAN};
  for (PetscInt i = 0; i < c->count; i++) {
    c->nearest[i] = c->smallest[0];
    c->values[i] = claim->values[i] / c->pencil.unit;
  }

  const PetscReal first = c->values[0], spread = c->values[c->count - 1] - first;
  if (isfinite(spread))
    c->hint = claim->bounds ? (RSANEHint){PetscMin(first, 0), 0} : (RSANEHint){first, PetscAbsReal(spread)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDestroy(Check *c)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(c->values, c->smallest, c->nearest));
  PetscCall(MatDestroy(&c->sequential.A));
  PetscCall(MatDestroy(&c->sequential.B));
  PetscCall(MatDestroy(&c->pencil.A));
  PetscCall(MatDestroy(&c->pencil.B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANECheckClaim(const RSANEClaim *claim, RSANECheckResult *result)
{
  Check     c;
  PetscBool running;

  PetscFunctionBegin;
  *result = (RSANECheckResult){.verdict = RSANE_CHECK_UNDECIDED};
  if (claim->count < 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlepcInitialized(&running));
  if (!running) PetscCall(SlepcInitialize(NULL, NULL, NULL, NULL));
  PetscCall(
      PetscMalloc3(claim->count, &result->reference, claim->count, &result->nearest, claim->count, &result->allowed));
  PetscCall(CheckCreate(claim, &c));
  PetscCall(FindSmallest(&c, claim->method, &result->method));
  if (result->method && claim->bounds) PetscCall(FindNearest(&c));
  Compare(&c, claim, result);
  PetscCall(CheckDestroy(&c));
  if (!running) PetscCall(SlepcFinalize());
  PetscFunctionReturn(PETSC_SUCCESS);
}
