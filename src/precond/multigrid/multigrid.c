/* Classical algebraic multigrid with Galerkin coarse matrices. They are formed in double precision, since their small
   row sums decide the smallest eigenvalues. */
#include "precond/multigrid/coarsen.h"
#include "precond/multigrid/hierarchy.h"

#define LAST_ROWS 400 /* a level this small is factored */
#define ALLOWANCE 150 /* multiplications for the whole set-up, per entry of the matrix */
/* Added to the diagonal, as a share of it. Were the matrix closer to singular, rounding errors along its null vector
   would swamp the rest of a single-precision solution. */
#define LIFT 1e-12

#include <float.h>

/* What the set-up carries from one level to the next. */
typedef struct {
  RSANESparse A, P;      /* this level's matrix, and the interpolation from it to the one before */
  PetscReal   shift;     /* still to be taken from the finest matrix */
  PetscInt    stride;    /* between ranks that have rows */
  PetscReal   allowance; /* multiplications left to this rank */
  PetscReal   entries;   /* on this rank, over all levels */
} Builder;

static PetscErrorCode Reset(RSANEHierarchy *h)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l < h->levels; l++) PetscCall(RSANELevelDestroy(&h->level[l]));
  h->levels = 0;
  PetscCall(RSANEInverseDestroy(&h->direct));
  PetscCall(RSANEBlockFree(&h->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shifts, lifts and copies the diagonal. Returns whether it is positive and every entry finite. */
static PetscBool TakeDiagonal(RSANESparse *A, PetscReal shift, PetscReal lift, PetscReal diagonal[])
{
  for (PetscInt i = 0; i < A->rows; i++) {
    PetscInt  at = -1;
    PetscReal sum = 0;

    for (PetscInt e = A->start[i]; e < A->start[i + 1]; e++) {
      at = A->col[e] == i ? e : at;
      sum += A->val[e];
    }
    if (at < 0 || A->val[at] - shift < DBL_MIN || !isfinite(sum)) return PETSC_FALSE;
    diagonal[i] = A->val[at] = (A->val[at] - shift) * (1 + lift);
  }
  return PETSC_TRUE;
}

static PetscErrorCode Galerkin(Builder *b)
{
  RSANESparse AP, R;

  PetscFunctionBegin;
  PetscCall(RSANESparseMultiply(&b->A, &b->P, &b->allowance, &AP));
  PetscCall(RSANESparseDestroy(&b->A));
  PetscCall(RSANESparseTranspose(&b->P, &R));
  PetscCall(RSANESparseMultiply(&R, &AP, &b->allowance, &b->A));
  PetscCall(RSANESparseTrimGhosts(&b->A));
  PetscCall(RSANESparseDestroy(&AP));
  PetscCall(RSANESparseDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(RSANEHierarchy *h, const RSANESparse *A, PetscBool *ok)
{
  Mat M;

  PetscFunctionBegin;
  if (!A->rowmap->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANESparseToMat(A, &M));
  PetscCall(RSANEInverseCreateCholesky(M, h->columns, PETSC_MAX_REAL, &h->direct));
  *ok = PETSC_FALSE;
  if (h->direct) PetscCall(h->direct->build(h->direct, M, ok));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes b->A the next level and, unless it is the `last`, moves on to its coarse matrix. */
static PetscErrorCode AddLevel(RSANEHierarchy *h, Builder *b, const PetscReal diagonal[], PetscBool last)
{
  RSANELevel *level = &h->level[h->levels];
  RSANESparse P = {0};
  RSANEHalo   halo = NULL;
  PetscBool  *coarse;

  PetscFunctionBegin;
  PetscCall(RSANECalloc(b->A.rows, &coarse));
  if (!last) {
    PetscCall(RSANEHaloCreate(b->A.colmap, b->A.ghosts, b->A.ghost, &halo));
    PetscCall(RSANECoarsen(&b->A, halo, &b->stride, &b->allowance, coarse, &P));
  }
  PetscCall(RSANELevelCreate(&b->A, diagonal, coarse, level));
  PetscCall(RSANEFree(coarse));
  if (h->levels) PetscCall(RSANELevelSetInterpolation(level - 1, &b->P, level));
  h->ghosts[h->levels++] = PetscMax(b->A.ghosts, b->P.ghosts);
  b->entries += (PetscReal)b->A.start[b->A.rows];
  PetscCall(RSANESparseDestroy(&b->P));
  b->P = P;
  if (last) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANELevelSetSmoother(level, &b->A, halo));
  PetscCall(RSANEHaloDestroy(&halo));
  PetscCall(Galerkin(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLevels(RSANEHierarchy *h, Builder *b, PetscBool *ok)
{
  PetscFunctionBegin;
  for (PetscBool last = PETSC_FALSE, failed = PETSC_FALSE; !last && !failed;) {
    PetscReal *diagonal;

    last = (PetscBool)(b->A.rowmap->N <= LAST_ROWS);
    PetscCall(RSANEMalloc(b->A.rows, &diagonal));
    failed = (PetscBool)(b->allowance < 0 || h->levels == RSANE_MAX_LEVELS ||
                         (PetscInt64)b->A.own + b->A.ghosts > INT32_MAX / RSANE_WIDEST - RSANE_LANES ||
                         !TakeDiagonal(&b->A, h->levels ? 0 : b->shift, h->levels ? 0 : LIFT, diagonal));
    PetscCall(RSANEAny(h->comm, &failed));
    if (!failed) PetscCall(AddLevel(h, b, diagonal, last));
    PetscCall(RSANEFree(diagonal));
    *ok = (PetscBool)!failed;
  }
  if (*ok) PetscCall(Factor(h, &b->A, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the costs and the description. The set-up did `multiplications` on this rank, whose matrix had `finest` entries.
 */
static PetscErrorCode Account(RSANEInverse inverse, Mat M, const Builder *b, PetscReal multiplications,
                              PetscReal finest)
{
  const RSANEHierarchy *h = inverse->data;
  enum { BUILD, APPLY, ENTRIES, FINEST, SUMS };
  PetscReal   sum[SUMS] = {2 * multiplications + 12 * b->entries, 0, b->entries, finest}, product;
  PetscMPIInt size;

  PetscFunctionBegin;
  for (const RSANELevel *level = h->level; level < h->level + h->levels - 1; level++) {
    const PetscInt s = level->slices;

    sum[BUILD] += 100 * (PetscReal)level->rows;
    sum[APPLY] += 3 * (PetscReal)level->rows +
                  0.6 * RSANE_LANES * (PetscReal)(level->lower.start[s] + level->upper.start[s] + level->P.start[s]);
  }
  PetscCall(RSANESum(h->comm, SUMS, sum));
  PetscCallMPI(MPI_Comm_size(h->comm, &size));
  PetscCall(RSANEInverseProductTime(M, &product));
  const PetscReal latency = size > 1 ? RSANE_MESSAGE_TIME * (PetscReal)h->levels : 0;

  inverse->buildcost = (sum[BUILD] / size + 100 * latency + 5e5) / product;
  inverse->applycost = (sum[APPLY] / size + 4 * latency + 2e4) / product;
  PetscCall(PetscSNPrintf(inverse->description, sizeof inverse->description,
                          "multigrid of %" PetscInt_FMT " levels and complexity %.2f", h->levels,
                          sum[ENTRIES] / PetscMax(sum[FINEST], 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build_Multigrid(RSANEInverse inverse, Mat M, PetscBool *ok)
{
  RSANEHierarchy *h = inverse->data;
  Builder         b = {.stride = 1, .shift = inverse->shift};
  PetscMPIInt     size;

  PetscFunctionBegin;
  PetscCall(Reset(h));
  PetscCall(RSANESparseFromMat(M, inverse->scale, &b.A));
  const PetscReal finest = (PetscReal)b.A.start[b.A.rows];
  PetscReal       total = finest;

  PetscCall(RSANESum(h->comm, 1, &total));
  PetscCallMPI(MPI_Comm_size(h->comm, &size));
  /* The constant is for small levels, which a few ranks build for all. */
  const PetscReal allowance = ALLOWANCE * PetscMax(finest, total / size) + 2e7;

  b.allowance = allowance;
  PetscCall(AddLevels(h, &b, ok));
  PetscCall(RSANESparseDestroy(&b.A));
  PetscCall(RSANESparseDestroy(&b.P));
  if (*ok) {
    PetscCall(RSANECycleSetUp(h));
    PetscCall(Account(inverse, M, &b, allowance - b.allowance, finest));
  } else PetscCall(Reset(h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply_Multigrid(RSANEInverse inverse, RSANEBlock R, RSANEBlock W)
{
  RSANEHierarchy *h = inverse->data;

  PetscFunctionBegin;
  PetscCheck(h->levels, h->comm, PETSC_ERR_ARG_WRONGSTATE, "The multigrid hierarchy is not built");
  for (PetscInt first = 0; first < R.cols; first += h->columns) {
    const PetscInt count = PetscMin(h->columns, R.cols - first);

    PetscCall(RSANECycleApply(h, RSANEBlockColumns(R, first, count), RSANEBlockColumns(W, first, count)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Multigrid(RSANEInverse inverse)
{
  RSANEHierarchy *h = inverse->data;

  PetscFunctionBegin;
  PetscCall(Reset(h));
  PetscCall(PetscCommDestroy(&h->comm));
  PetscCall(PetscFree(inverse->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEInverseCreateMultigrid(Mat M, PetscInt columns, RSANEKernel kernel, RSANEInverse *inverse)
{
  RSANEHierarchy *h;

  PetscFunctionBegin;
  PetscCall(RSANEKernelResolve(RSANEComm(M), &kernel));
  PetscCall(PetscNew(&h));
  PetscCall(PetscCommDuplicate(RSANEComm(M), &h->comm, NULL));

  h->sweeps = RSANESweeps_Portable;
#if defined(__x86_64__)
  if (kernel == RSANE_KERNEL_AVX2) h->sweeps = RSANESweeps_AVX2;
  if (kernel == RSANE_KERNEL_AVX512) h->sweeps = RSANESweeps_AVX512;
#endif
  for (const RSANESweeps *sweeps = h->sweeps; sweeps->width; sweeps++)
    h->columns = PetscClipInterval(columns, 1, sweeps->width);
  PetscCall(PetscNew(inverse));
  **inverse = (struct _n_RSANEInverse){
      .build = Build_Multigrid, .apply = Apply_Multigrid, .destroy = Destroy_Multigrid, .scale = 1, .data = h};
  PetscFunctionReturn(PETSC_SUCCESS);
}
