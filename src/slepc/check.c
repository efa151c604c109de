/* Finds the eigenvalues of a claim again, by the first of SLEPc's methods that suits the matrix, and compares. */
#include "slepc/check_reference.h"

/* What we are willing to spend. The dense and sparse factorizations run on rank 0. */
enum { DENSE_CHEAP = 300, DENSE_MOST = 6000, FACTOR_CHEAP_ROWS = 50000, STENCIL_MOST = 12 };
static const double FACTOR_CHEAP_FLOPS = 1e11, FACTOR_MOST_FLOPS = 1e13, GATHER_MOST_ENTRIES = 1e8;

typedef struct {
  RSANEReferencePencil pencil, sequential; /* the second has matrices on rank 0 only, once gathered */
  PetscBool            gathered;
  double               entries; /* of A */
  PetscReal            norm;    /* of A */
  PetscInt             count;   /* of the values */
  PetscReal           *values;  /* in the pencil's units */
  RSANEHint            hint;
  PetscInt             wanted; /* of the smallest pairs */
  RSANEReferencePair  *smallest, *nearest;
} Check;

/* Afterwards c->sequential.A is set on rank 0, unless the matrix is too large, and on no other. */
static PetscErrorCode Gather(Check *c)
{
  PetscFunctionBegin;
  if (c->gathered) PetscFunctionReturn(PETSC_SUCCESS);
  c->gathered = PETSC_TRUE;
  if (c->entries <= GATHER_MOST_ENTRIES) PetscCall(RSANEReferenceGatherPencil(&c->pencil, &c->sequential));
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
static PetscErrorCode Attempt(Check *c, RSANECheckMethod method, double flops, RSANEHint hint)
{
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  if (method == RSANE_CHECK_DENSE || method == RSANE_CHECK_FACTOR) PetscCall(Gather(c));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  if (method == RSANE_CHECK_KRYLOV) error = RSANEReferenceByKrylov(&c->pencil, c->wanted, c->smallest);
  else if (method == RSANE_CHECK_LOBPCG) error = RSANEReferenceByLOBPCG(&c->pencil, hint, c->wanted, c->smallest);
  else if (c->sequential.A && method == RSANE_CHECK_DENSE)
    error = RSANEReferenceByDense(&c->sequential, hint, c->wanted, c->smallest);
  else if (c->sequential.A) error = RSANEReferenceByFactor(&c->sequential, flops, hint, c->wanted, c->smallest);
  PetscCall(PetscPopErrorHandler());
  PetscCheck(error != PETSC_ERR_MEM, PETSC_COMM_SELF, error, "while checking with SLEPc");
  if (error) c->smallest[0].value = NAN;
  PetscCall(Share(c, c->wanted, c->smallest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSmallest(Check *c, RSANECheckMethod asked, const char *description[])
{
  const char *const descriptions[] = {NULL, "dense LAPACK", "shift-and-invert Krylov-Schur", "Krylov-Schur",
                                      "LOBPCG and multigrid"};
  const PetscInt    n = c->pencil.n;
  const PetscBool   far = PetscAbsReal(c->hint.first) > 1e-2 * c->norm; /* from 0, near which an inverse is needed */
  /* Multigrid is quicker on a large stencil, but is of no use on the long rows of elasticity or far from 0. */
  const PetscBool factor =
      n <= FACTOR_CHEAP_ROWS || c->entries > STENCIL_MOST * (double)n || (far && n <= 6 * FACTOR_CHEAP_ROWS);
  /* For a second attempt. A claim that is far off gives a shift from which the eigenvalues cannot be told apart, and
     one of rigid-body modes alone gives a shift that is singular to rounding. */
  const RSANEHint neutral = {c->pencil.lowest, 1e-3};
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
    PetscCall(Attempt(c, plan[i].method, plan[i].flops, c->hint));
    if (isnan(c->smallest[0].value) && plan[i].method <= RSANE_CHECK_FACTOR)
      PetscCall(Attempt(c, plan[i].method, plan[i].flops, neutral));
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

/* How far rounding, on our side and on SLEPc's, can set two computations of one eigenvalue apart. The vectors of a
   multiple eigenvalue are any mixture, so the worst of them counts. */
static PetscReal Noise(const Check *c, RSANEReferencePair pair)
{
  enum { ROUNDINGS = 20 };
  PetscReal rounding = pair.rounding;

  for (PetscInt j = 0; j < c->wanted; j++)
    if (PetscAbsReal(c->smallest[j].value - pair.value) <= ROUNDINGS * PetscMin(c->smallest[j].rounding, pair.rounding))
      rounding = PetscMax(rounding, c->smallest[j].rounding);
  return ROUNDINGS * rounding + 1e-12 * PetscAbsReal(pair.value);
}

/* What the claim's own words allow. A bound can only narrow that. */
static PetscReal Tolerance(const Check *c, const RSANEClaim *claim, PetscInt i, RSANEReferencePair pair)
{
  const PetscReal unit = PetscAbsReal(c->pencil.unit);

  if (!claim->bounds) return claim->rtol * PetscAbsReal(pair.value) + claim->atol / unit;
  /* An eigenvalue of 0 takes its scale from the first that is not. */
  for (PetscInt j = 0; j < c->wanted && PetscAbsReal(pair.value) <= Noise(c, pair); j++) pair = c->smallest[j];
  return fmin(claim->rtol * PetscAbsReal(pair.value), claim->bounds[i] / unit);
}

static void Compare(const Check *c, const RSANEClaim *claim, RSANECheckResult *result)
{
  const PetscReal unit = c->pencil.unit;
  PetscBool       differs = PETSC_FALSE, unknown = PETSC_FALSE;

  result->extreme = PETSC_TRUE;
  for (PetscInt i = 0; i < c->count; i++) {
    const RSANEReferencePair smallest = c->smallest[i], pair = claim->bounds ? c->nearest[i] : smallest;
    const PetscReal          size = PetscAbsReal(pair.value);
    PetscReal                allowed = Noise(c, pair) + Tolerance(c, claim, i, pair);

    /* Ritz values lie above the eigenvalues, so the lower of two is the better, and the reference may be the other. */
    if (c->values[i] < pair.value) allowed += PetscMin(pair.residual, 1e-7 * size);
    if (isnan(pair.value)) unknown = PETSC_TRUE;
    else if (!(PetscAbsReal(c->values[i] - pair.value) <= allowed)) differs = PETSC_TRUE;
    if (!(PetscAbsReal(pair.value - smallest.value) <= Noise(c, smallest) + 1e-8 * size)) result->extreme = PETSC_FALSE;
    result->reference[i] = smallest.value * unit;
    result->nearest[i] = c->nearest[i].value * unit;
    result->allowed[i] = allowed * PetscAbsReal(unit);
  }
  if (differs) result->extreme = PETSC_FALSE;
  result->verdict = differs ? RSANE_CHECK_DISAGREES : unknown ? RSANE_CHECK_UNDECIDED : RSANE_CHECK_AGREES;
}

static PetscErrorCode CheckCreate(const RSANEClaim *claim, Check *c)
{
  MatInfo info;

  PetscFunctionBegin;
  *c = (Check){.count = claim->count};
  PetscCall(RSANEReferenceCreatePencil(claim, &c->pencil));
  PetscCall(MatGetInfo(c->pencil.A, MAT_GLOBAL_SUM, &info));
  c->entries = info.nz_used;
  PetscCall(MatNorm(c->pencil.A, NORM_INFINITY, &c->norm));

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
  PetscCall(RSANEReferenceDestroyPencil(&c->sequential));
  PetscCall(RSANEReferenceDestroyPencil(&c->pencil));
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
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF)); /* NaN stands for a value that was not found */
  PetscCall(CheckCreate(claim, &c));
  PetscCall(FindSmallest(&c, claim->method, &result->method));
  if (result->method && claim->bounds) PetscCall(FindNearest(&c));
  if (result->method) Compare(&c, claim, result);
  PetscCall(CheckDestroy(&c));
  PetscCall(PetscFPTrapPop());
  if (!running) PetscCall(SlepcFinalize());
  PetscFunctionReturn(PETSC_SUCCESS);
}
