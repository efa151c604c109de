#include "precond/cholesky/gathered.h"

static PetscBool IsMember(const RSANEGathered *g)
{
  return (PetscBool)(g->rank < g->members);
}

/* Finds where each rank's items go, from the number of this rank's. */
static PetscErrorCode Count(RSANEGathered *g, PetscInt own)
{
  const PetscMPIInt count = (PetscMPIInt)own;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allgather(&count, 1, MPI_INT, g->counts, 1, MPI_INT, g->comm));
  for (PetscMPIInt r = 0; r < g->size; r++) g->offsets[r + 1] = g->offsets[r] + g->counts[r];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The items that this rank has room for. */
static PetscInt Held(const RSANEGathered *g)
{
  return IsMember(g) ? g->offsets[g->size] : g->counts[g->rank];
}

/* `items` starts with this rank's own, and ends with those of all ranks if it is a member. */
static PetscErrorCode Gather(const RSANEGathered *g, MPI_Datatype type, void *items)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Gatherv(g->rank ? items : MPI_IN_PLACE, g->counts[g->rank], type, items, g->counts, g->offsets, type,
                           0, g->comm));
  if (IsMember(g)) PetscCallMPI(MPI_Bcast(items, g->offsets[g->size], type, 0, g->team));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies this rank's columns or values, whichever is not NULL, with the columns of each row ascending. */
static void CopyRows(const RSANELocalRows *A, PetscInt firstrow, PetscInt col[], PetscReal values[])
{
  for (PetscInt i = 0, e = 0; i < A->own.rows; i++) {
    const PetscInt first = A->ghost.start ? A->ghost.start[i] : 0, end = first + RSANECsrLength(A->ghost, i);
    PetscInt       middle = first;

    while (middle < end && A->ghosts[A->ghost.column[middle]] < firstrow) middle++;
    const PetscInt from[] = {first, A->own.start[i], middle}, to[] = {middle, A->own.start[i + 1], end};

    for (int p = 0; p < 3; p++)
      for (PetscInt k = from[p]; k < to[p]; k++, e++) {
        if (col) col[e] = p == 1 ? firstrow + A->own.column[k] : A->ghosts[A->ghost.column[k]];
        else values[e] = (p == 1 ? A->own : A->ghost).value[k];
      }
  }
}

PetscErrorCode RSANEGatheredSetUp(RSANEGathered *g, Mat A, PetscMPIInt members)
{
  RSANELocalRows a;
  PetscLayout    layout;

  PetscFunctionBegin;
  PetscCall(PetscCommDuplicate(RSANEComm(A), &g->comm, NULL));
  PetscCallMPI(MPI_Comm_rank(g->comm, &g->rank));
  PetscCallMPI(MPI_Comm_size(g->comm, &g->size));
  g->members = members;
  g->team = !IsMember(g) ? MPI_COMM_NULL : members == 1 ? MPI_COMM_SELF : g->comm;
  if (members > 1 && members < g->size)
    PetscCallMPI(MPI_Comm_split(g->comm, IsMember(g) ? 0 : MPI_UNDEFINED, 0, &g->team));
  PetscCall(PetscCalloc2(g->size, &g->counts, g->size + 1, &g->offsets));
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(RSANELocalRowsGet(A, &a));
  g->n = layout->N;
  PetscCall(Count(g, layout->n));
  PetscCall(RSANECalloc(Held(g) + 1, &g->start));
  for (PetscInt i = 0; i < layout->n; i++) g->start[i + 1] = RSANELocalRowsLength(&a, i);
  PetscCall(Gather(g, MPIU_INT, g->start + 1));
  for (PetscInt i = 0; i < Held(g); i++) g->start[i + 1] += g->start[i];
  PetscCall(Count(g, RSANECsrEntries(a.own) + RSANECsrEntries(a.ghost)));
  g->entries = g->offsets[g->size];
  PetscCall(RSANEMalloc(Held(g), &g->col));
  CopyRows(&a, layout->rstart, g->col, NULL);
  PetscCall(RSANELocalRowsRestore(&a));
  PetscCall(Gather(g, MPIU_INT, g->col));
  if (IsMember(g)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEFree(g->start));
  PetscCall(RSANEFree(g->col));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGatheredAnalyse(RSANEGathered *g, Mat A, PetscMPIInt ranks, RSANEKernel kernel)
{
  PetscInt   *rows;
  int32_t    *position;
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(RSANEKernelResolve(g->comm, &kernel));
  g->L.kernels = RSANE_FOR_KERNEL(kernel, &RSANEKernelOps);
  if (IsMember(g)) PetscCall(RSANEFactorAnalyse(&g->L, RSANEGatheredPattern(g)));
  if (IsMember(g)) PetscCall(RSANEFactorShare(&g->L, g->team, ranks));
  PetscCall(RSANEMalloc(g->L.n, &rows));
  PetscCall(RSANEMalloc(g->L.n, &position));
  /* In the matrix's order, so that the senders read their blocks from end to end. */
  for (PetscInt i = 0, count = 0; count < g->L.n; i++) {
    rows[count] = i;
    position[count] = (int32_t)g->L.tree.position[i];
    count += position[count] >= 0;
  }
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(RSANEHaloCreate(layout, g->L.n, rows, &g->halo));
  PetscCall(RSANEHaloPlaceGhosts(g->halo, position));
  PetscCall(RSANEFree(rows));
  PetscCall(RSANEFree(position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGatheredFactor(RSANEGathered *g, RSANEShifted M, PetscBool *ok)
{
  PetscScalar   *values;
  PetscInt       firstrow;
  RSANELocalRows a;

  PetscFunctionBegin;
  if (IsMember(g)) PetscCall(RSANEFactorAllocate(&g->L));
  PetscCall(RSANEMalloc(Held(g), &values));
  PetscCall(MatGetOwnershipRange(M.A, &firstrow, NULL));
  PetscCall(RSANELocalRowsGet(M.A, &a));
  CopyRows(&a, firstrow, NULL, values);
  PetscCall(RSANELocalRowsRestore(&a));
  PetscCall(Gather(g, MPIU_SCALAR, values));
  if (IsMember(g))
    PetscCall(RSANEFactorCompute(&g->L, RSANEGatheredPattern(g), values, M.scale, M.shift, M.negative, ok));
  PetscCall(RSANEFree(values));
  PetscCallMPI(MPI_Bcast(ok, (int)sizeof *ok, MPI_BYTE, 0, g->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(RSANEGathered *g, RSANEBlock R, RSANEBlock W)
{
  const PetscInt lanes = g->L.kernels->lanes, width = (R.cols + lanes - 1) / lanes * lanes;

  PetscFunctionBegin;
  if (width > g->width) {
    g->width = width;
    PetscCall(RSANEFree(g->lines));
    PetscCall(RSANEMalloc((size_t)g->L.n * (size_t)width, &g->lines));
  }
  const RSANEHaloArray lines = {g->lines, sizeof *g->lines, R.cols, (size_t)width, 1};

  PetscCall(RSANEHaloBegin(g->halo, RSANEHaloColumns(R)));
  if (R.cols < width) PetscCall(PetscArrayzero(g->lines, (size_t)g->L.n * (size_t)width));
  PetscCall(RSANEHaloEnd(g->halo, lines));
  PetscCall(RSANEFactorSolve(&g->L, width, g->lines));
  PetscCall(RSANEHaloAddBegin(g->halo, lines));
  RSANEBlockSet(W, 0);
  PetscCall(RSANEHaloAddEnd(g->halo, RSANEHaloColumns(W)));
  PetscCall(PetscLogFlops(4 * (PetscLogDouble)g->L.stored * (PetscLogDouble)R.cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGatheredSolve(RSANEGathered *g, RSANEBlock R, RSANEBlock W)
{
  PetscFunctionBegin;
  for (PetscInt first = 0, count; first < R.cols; first += count) {
    count = PetscMin(RSANE_LINE, R.cols - first);
    PetscCall(Solve(g, RSANEBlockColumns(R, first, count), RSANEBlockColumns(W, first, count)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGatheredReset(RSANEGathered *g)
{
  PetscFunctionBegin;
  if (!g->counts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEFactorDestroy(&g->L));
  PetscCall(RSANEHaloDestroy(&g->halo));
  PetscCall(PetscFree2(g->counts, g->offsets));
  PetscCall(RSANEFree(g->start));
  PetscCall(RSANEFree(g->col));
  PetscCall(RSANEFree(g->lines));
  if (IsMember(g) && g->members > 1 && g->members < g->size) PetscCallMPI(MPI_Comm_free(&g->team));
  PetscCall(PetscCommDestroy(&g->comm));
  *g = (RSANEGathered){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
