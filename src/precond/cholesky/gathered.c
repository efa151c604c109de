#include "precond/cholesky/gathered.h"

/* The ranks form a binomial tree, in which the subtree of each is the ranks from it to just before this one. */
static PetscMPIInt SubtreeEnd(const RSANEGathered *g, PetscMPIInt rank)
{
  return rank ? PetscMin(g->size, rank + (rank & -rank)) : g->size;
}

static PetscInt Held(const RSANEGathered *g, const PetscInt offsets[], PetscMPIInt rank)
{
  return offsets[SubtreeEnd(g, rank)] - offsets[rank];
}

typedef enum { TO_ROOT, FROM_ROOT } Direction;

/* Moves items of `width` values along the tree. `data` has room for the subtree's, and starts with this rank's own. */
static PetscErrorCode Move(const RSANEGathered *g, Direction direction, const PetscInt offsets[], PetscInt width,
                           MPI_Datatype type, void *data)
{
  const PetscMPIInt parent = g->rank & (g->rank - 1), count = (PetscMPIInt)(width * Held(g, offsets, g->rank));
  PetscMPIInt       bytes;

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_size(type, &bytes));
  if (g->rank && direction == FROM_ROOT)
    PetscCallMPI(MPI_Recv(data, count, type, parent, g->tag, g->comm, MPI_STATUS_IGNORE));
  for (PetscMPIInt child = g->rank + 1; child < SubtreeEnd(g, g->rank); child = SubtreeEnd(g, child)) {
    const PetscMPIInt length = (PetscMPIInt)(width * Held(g, offsets, child));
    char *const       part = (char *)data + (size_t)(width * (offsets[child] - offsets[g->rank])) * (size_t)bytes;

    if (!length) continue;
    if (direction == FROM_ROOT) PetscCallMPI(MPI_Send(part, length, type, child, g->tag, g->comm));
    else PetscCallMPI(MPI_Recv(part, length, type, child, g->tag, g->comm, MPI_STATUS_IGNORE));
  }
  if (g->rank && direction == TO_ROOT) PetscCallMPI(MPI_Send(data, count, type, parent, g->tag, g->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies this rank's row lengths, columns and values, each if it is asked for. */
static PetscErrorCode CopyRows(const RSANEGathered *g, Mat M, PetscInt lengths[], PetscInt col[], PetscReal values[])
{
  PetscFunctionBegin;
  for (PetscInt i = g->rows[g->rank], e = 0; i < g->rows[g->rank + 1]; i++) {
    const PetscInt  *c;
    const PetscReal *v;
    PetscInt         length;

    PetscCall(MatGetRow(M, i, &length, col ? &c : NULL, values ? &v : NULL));
    if (lengths) lengths[i - g->rows[g->rank]] = length;
    if (col && length) PetscCall(PetscArraycpy(col + e, c, length));
    if (values && length) PetscCall(PetscArraycpy(values + e, v, length));
    e += length;
    PetscCall(MatRestoreRow(M, i, &length, col ? &c : NULL, values ? &v : NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGatheredSetUp(RSANEGathered *g, Mat A)
{
  const PetscInt *ranges;
  MatInfo         info;

  PetscFunctionBegin;
  PetscCall(PetscCommDuplicate(RSANEComm(A), &g->comm, &g->tag));
  PetscCallMPI(MPI_Comm_rank(g->comm, &g->rank));
  PetscCallMPI(MPI_Comm_size(g->comm, &g->size));
  PetscCall(PetscCalloc2(g->size + 1, &g->rows, g->size + 1, &g->entries));
  PetscCall(MatGetOwnershipRanges(A, &ranges));
  PetscCall(PetscArraycpy(g->rows, ranges, g->size + 1));
  PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  const PetscInt entries = (PetscInt)info.nz_used, rows = Held(g, g->rows, g->rank);

  PetscCallMPI(MPI_Allgather(&entries, 1, MPIU_INT, g->entries + 1, 1, MPIU_INT, g->comm));
  for (PetscMPIInt r = 0; r < g->size; r++) g->entries[r + 1] += g->entries[r];
  PetscCall(RSANEMalloc(rows + 1, &g->start));
  PetscCall(RSANEMalloc(Held(g, g->entries, g->rank), &g->col));
  PetscCall(CopyRows(g, A, g->start + 1, g->col, NULL));
  PetscCall(Move(g, TO_ROOT, g->rows, 1, MPIU_INT, g->start + 1));
  PetscCall(Move(g, TO_ROOT, g->entries, 1, MPIU_INT, g->col));
  g->start[0] = 0;
  for (PetscInt i = 0; i < rows; i++) g->start[i + 1] += g->start[i];
  if (!g->rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEFree(g->start));
  PetscCall(RSANEFree(g->col));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGatheredFactor(RSANEGathered *g, RSANEShifted M, PetscBool *ok)
{
  PetscScalar *values;

  PetscFunctionBegin;
  if (!g->rank && !g->L.node) PetscCall(RSANEFactorAnalyse(&g->L, RSANEGatheredPattern(g)));
  PetscCall(RSANEMalloc(Held(g, g->entries, g->rank), &values));
  PetscCall(CopyRows(g, M.A, NULL, NULL, values));
  PetscCall(Move(g, TO_ROOT, g->entries, 1, MPIU_SCALAR, values));
  if (!g->rank) PetscCall(RSANEFactorCompute(&g->L, RSANEGatheredPattern(g), values, M.scale, M.shift, M.negative, ok));
  PetscCall(RSANEFree(values));
  PetscCallMPI(MPI_Bcast(ok, (int)sizeof *ok, MPI_BYTE, 0, g->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(RSANEGathered *g, RSANEBlock R, RSANEBlock W)
{
  PetscFunctionBegin;
  if (R.cols > g->columns) {
    g->columns = R.cols;
    PetscCall(RSANEFree(g->buffer));
    PetscCall(RSANEMalloc(Held(g, g->rows, g->rank) * R.cols, &g->buffer));
  }
  for (PetscInt j = 0; j < R.cols; j++)
    for (PetscInt i = 0; i < R.rows; i++) g->buffer[i * R.cols + j] = RSANEBlockColumn(R, j)[i];
  PetscCall(Move(g, TO_ROOT, g->rows, R.cols, MPIU_SCALAR, g->buffer));
  if (!g->rank) PetscCall(RSANEFactorSolve(&g->L, R.cols, g->buffer));
  PetscCall(Move(g, FROM_ROOT, g->rows, R.cols, MPIU_SCALAR, g->buffer));
  for (PetscInt j = 0; j < R.cols; j++)
    for (PetscInt i = 0; i < R.rows; i++) RSANEBlockColumn(W, j)[i] = g->buffer[i * R.cols + j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGatheredSolve(RSANEGathered *g, RSANEBlock R, RSANEBlock W)
{
  const PetscInt most = PETSC_MPI_INT_MAX / PetscMax(g->rows[g->size], 1); /* columns in one message */

  PetscFunctionBegin;
  for (PetscInt first = 0, count; first < R.cols; first += count) {
    count = PetscMin(most, R.cols - first);
    PetscCall(Solve(g, RSANEBlockColumns(R, first, count), RSANEBlockColumns(W, first, count)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGatheredReset(RSANEGathered *g)
{
  PetscFunctionBegin;
  if (!g->rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEFactorDestroy(&g->L));
  PetscCall(PetscFree2(g->rows, g->entries));
  PetscCall(RSANEFree(g->start));
  PetscCall(RSANEFree(g->col));
  PetscCall(RSANEFree(g->buffer));
  PetscCall(PetscCommDestroy(&g->comm));
  *g = (RSANEGathered){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
