/* Builds the levels, with Galerkin coarse matrices. They are formed in double precision, since their small row sums
   decide the smallest eigenvalues. */
#include "precond/multigrid/hierarchy.h"

#include <float.h>

/* A level this small is factored. Aggregates stay within a rank, so they also stop when a rank has few rows. */
enum { LAST_ROWS = 400, AGGREGATE_LAST_ROWS = 1200, AGGREGATE_RANK_ROWS = 48 };

/* Multiplications for the whole set-up, per entry of the matrix. */
enum { ALLOWANCE = 150, AGGREGATE_ALLOWANCE = 1000 };

/* Leaves the first `kept` levels to the caller. */
static PetscErrorCode Clear(RSANEHierarchy *h, PetscInt kept)
{
  PetscFunctionBegin;
  PetscCall(RSANEEntryDestroy(&h->entry));
  for (PetscInt l = kept; l < h->levels; l++) PetscCall(RSANELevelDestroy(&h->level[l]));
  h->levels = h->width = 0;
  PetscCall(PCDestroy(&h->direct));
  PetscCall(RSANEBlockFree(&h->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHierarchyReset(PC pc)
{
  return Clear(RSANEPCSelf(pc)->data, 0);
}

/* What the ranks add up before each level. */
enum { FAULTS, UNBALANCED, GROSS, POSITIVE, ENTRIES, FINDINGS };

/* Shifts, lifts and copies the diagonal. Counts the rows that rule multigrid out, those whose sum is well or grossly
 * below 0, and the positive entries off the diagonal. */
static void TakeDiagonal(RSANESparse *A, PetscReal shift, PetscReal lift, PetscReal diagonal[], PetscReal findings[])
{
  for (PetscInt i = 0; i < A->rows && findings[FAULTS] == 0; i++) {
    PetscInt  at = -1, positive = 0;
    PetscReal sum = -shift;

    for (PetscInt e = A->start[i]; e < A->start[i + 1]; e++) {
      at = A->col[e] == i ? e : at;
      sum += A->val[e];
      positive += A->val[e] > 0;
    }
    if (at < 0 || A->val[at] - shift < DBL_MIN || !isfinite(sum)) findings[FAULTS]++;
    else {
      diagonal[i] = A->val[at] = (A->val[at] - shift) * (1 + lift);
      findings[POSITIVE] += (PetscReal)PetscMax(positive - 1, 0);
      findings[UNBALANCED] += sum < -0.02 * diagonal[i];
      findings[GROSS] += sum < -diagonal[i];
    }
  }
}

static PetscErrorCode Factor(RSANEHierarchy *h, const RSANESparse *A, PetscBool *ok)
{
  Mat M;

  PetscFunctionBegin;
  if (!A->rowmap->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANESparseToMat(A, &M));
  PetscCall(PCCreate(h->comm, &h->direct));
  PetscCall(PCSetType(h->direct, PCRSANECHOLESKY));
  PetscCall(RSANEPCSetUp(h->direct, (RSANEShifted){.A = M, .scale = 1}, ok));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes b->A the next level and, unless it is the `last`, moves on to its coarse matrix. */
static PetscErrorCode AddLevel(RSANEHierarchy *h, RSANEBuilder *b, const PetscReal diagonal[], PetscBool last)
{
  RSANELevel     *level = &h->level[h->levels];
  RSANESparse     P = {0};
  RSANEHalo       halo = NULL;
  const PetscBool finest = (PetscBool)!h->levels, made = (PetscBool)(finest && b->again);
  PetscBool      *coarse;

  PetscFunctionBegin;
  PetscCall(RSANECalloc(b->A.rows, &coarse));
  if (!last) {
    PetscCall(RSANEHaloCreate(b->A.colmap, b->A.ghosts, b->A.ghost, &halo));
    if (b->smooth) PetscCall(RSANEAggregate(&b->A, halo, diagonal, &b->coarsening.allowance, b->smooth, &P));
    else if (b->balance) PetscCall(RSANECoarsenBalanced(&b->coarsening, &b->A, halo, diagonal, coarse, &P));
    else PetscCall(RSANECoarsen(&b->coarsening, &b->A, halo, coarse, &P));
  }
  if (made) PetscCall(RSANELevelDropInterpolation(level));
  else PetscCall(RSANELevelCreate(&b->A, diagonal, b->smooth ? NULL : coarse, level));
  PetscCall(RSANEFree(coarse));
  if (h->levels) PetscCall(RSANELevelSetInterpolation(level - 1, &b->P, level));
  h->ghosts[h->levels++] = PetscMax(b->A.ghosts, b->P.ghosts);

  PetscCall(RSANESparseDestroy(&b->P));
  b->P = P;
  if (last) PetscFunctionReturn(PETSC_SUCCESS);
  if (!made) PetscCall(RSANELevelSetSmoother(level, &b->A, halo, (PetscBool)(b->balance || b->smooth)));
  PetscCall(RSANEHaloDestroy(&halo));
  RSANESparse fine = b->A;

  PetscCall(RSANESparseGalerkin(&b->P, &fine, (PetscBool)(finest && b->borrowed), &b->coarsening.allowance, &b->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLevels(RSANEHierarchy *h, RSANEBuilder *b, PetscBool *ok)
{
  PetscFunctionBegin;
  *ok = PETSC_TRUE;
  for (PetscBool last = PETSC_FALSE; *ok && !last;) {
    const PetscBool finest = (PetscBool)!h->levels, fresh = (PetscBool)(finest && !b->again);
    PetscReal      *diagonal, findings[FINDINGS] = {0};

    last = (PetscBool)(b->A.rowmap->N <= b->lastrows);
    findings[FAULTS] = b->coarsening.allowance < 0 || h->levels == RSANE_MAX_LEVELS ||
                       (PetscInt64)b->A.own + b->A.ghosts > INT32_MAX / RSANE_WIDEST - RSANE_LANES;
    PetscCall(RSANEMalloc(b->A.rows, &diagonal));
    TakeDiagonal(&b->A, fresh ? b->shift : 0, fresh ? RSANE_LIFT : 0, diagonal, findings);
    findings[ENTRIES] = (PetscReal)b->A.start[b->A.rows];
    PetscCall(RSANESum(h->comm, FINDINGS, findings));
    b->entries += findings[ENTRIES];
    /* Levels of a graph with no small cuts fill in. Interpolating from a single point stops that. */
    if (findings[ENTRIES] > 1.7 * b->finest) b->coarsening.weights = 1;
    if (finest)
      b->balance = (PetscBool)(findings[GROSS] > 0 || findings[UNBALANCED] > 0.02 * (PetscReal)b->A.rowmap->N);
    if (finest)
      b->doubtful = (PetscBool)(!last && findings[UNBALANCED] > 0 && findings[POSITIVE] < findings[ENTRIES] / 4);
    *ok = (PetscBool)(findings[FAULTS] == 0);
    if (*ok) PetscCall(AddLevel(h, b, diagonal, last));
    PetscCall(RSANEFree(diagonal));
  }
  if (*ok) PetscCall(Factor(h, &b->A, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the costs and the description. The set-up did `multiplications` on this rank. */
static PetscErrorCode Account(RSANEPCType *self, Mat M, const RSANEBuilder *b, PetscReal multiplications)
{
  const RSANEHierarchy *h = self->data;
  enum { BUILD, APPLY, BYTES, SUMS };
  PetscReal   sum[SUMS] = {4 * multiplications, 0}, product;
  PetscMPIInt size;
  RSANEPCCost last = {0};

  PetscFunctionBegin;
  if (h->direct) PetscCall(RSANEPCGetCost(h->direct, &last));
  for (const RSANELevel *level = h->level; level < h->level + h->levels - 1; level++) {
    const PetscInt  s = level->slices;
    const PetscReal stored =
        RSANE_LANES * (PetscReal)(level->lower.start[s] + level->upper.start[s] + level->P.start[s]);

    sum[BUILD] += 100 * (PetscReal)level->rows;
    sum[APPLY] += 3 * (PetscReal)level->rows + 1.1 * stored;
    sum[BYTES] += 28 * (PetscReal)level->rows + 8 * stored;
  }
  PetscCall(RSANESum(h->comm, SUMS, sum));
  PetscCallMPI(MPI_Comm_size(h->comm, &size));
  PetscCall(RSANEPCProductTime(M, &product));
  const PetscReal latency = size > 1 ? RSANE_MESSAGE_TIME * (PetscReal)h->levels : 0;

  self->cost.build += ((sum[BUILD] + 20 * b->entries) / size + 100 * latency + 5e5) / product;
  self->cost.bytes = sum[BYTES] + last.bytes;
  self->cost.apply = (sum[APPLY] / size + 4 * latency + 2e4) / product;
  PetscCall(PetscSNPrintf(self->description, sizeof self->description,
                          "%smultigrid of %" PetscInt_FMT " levels and complexity %.2f",
                          b->smooth ? "aggregation " : "", h->levels, b->entries / PetscMax(b->finest, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSweeps(RSANEHierarchy *h, RSANEKernel kernel)
{
  PetscFunctionBegin;
  PetscCall(RSANEKernelResolve(h->comm, &kernel));
  h->sweeps = RSANE_FOR_KERNEL(kernel, RSANESweeps);
  for (const RSANESweeps *sweeps = h->sweeps; sweeps->width; sweeps++) h->columns = sweeps->width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHierarchyBuild(PC pc, Mat M, const RSANESparse *Q, RSANEBuilder *b)
{
  RSANEPCType    *self = RSANEPCSelf(pc);
  RSANEHierarchy *h = self->data;
  const PetscReal own = (PetscReal)b->A.start[b->A.rows];
  const PetscInt *borrowed = b->borrowed ? b->A.start : NULL;
  PetscMPIInt     size;
  PetscBool       ok;

  PetscFunctionBegin;
  PetscCall(Clear(h, b->again ? 1 : 0));
  h->comm = RSANEComm(pc);
  PetscCall(ChooseSweeps(h, self->kernel));
  b->finest = own;
  PetscCall(RSANESum(h->comm, 1, &b->finest));
  PetscCallMPI(MPI_Comm_size(h->comm, &size));
  /* The constant is for small levels, which a few ranks build for all. */
  const PetscReal allowance = (b->smooth ? AGGREGATE_ALLOWANCE : ALLOWANCE) * PetscMax(own, b->finest / size) + 2e7;

  b->coarsening = (RSANECoarsening){.stride = 1, .weights = 4, .allowance = allowance};
  b->lastrows = b->smooth ? PetscMax(AGGREGATE_LAST_ROWS, AGGREGATE_RANK_ROWS * size) : LAST_ROWS;
  PetscCall(AddLevels(h, b, &ok));
  if (b->again && !h->levels) h->levels = 1; /* for the reset */
  if (b->A.start != borrowed) PetscCall(RSANESparseDestroy(&b->A));
  PetscCall(RSANESparseDestroy(&b->P));
  b->doubtful = (PetscBool)(ok && b->doubtful);
  if (!ok) pc->failedreason = PC_SETUP_ERROR;
  if (!ok) PetscFunctionReturn(RSANEHierarchyReset(pc));
  PetscCall(RSANEEntryCreate(Q, h->level, &h->entry));
  h->ghosts[0] = PetscMax(h->ghosts[0], Q->ghosts);
  PetscCall(Account(self, M, b, allowance - b->coarsening.allowance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEHierarchyApply(PC pc, RSANEBlock R, RSANEBlock W)
{
  RSANEHierarchy *h = RSANEPCSelf(pc)->data;

  PetscFunctionBegin;
  PetscCheck(h->levels, RSANEComm(pc), PETSC_ERR_ARG_WRONGSTATE, "The multigrid hierarchy is not built");
  for (PetscInt first = 0; first < R.cols; first += h->columns) {
    const PetscInt count = PetscMin(h->columns, R.cols - first);

    PetscCall(RSANECycleApply(h, RSANEBlockColumns(R, first, count), RSANEBlockColumns(W, first, count)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
