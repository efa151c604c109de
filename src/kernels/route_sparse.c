/* Products with an AIJ matrix by the tuned kernels, a chunk of rows at a time, while the halo is under way. */
#include "kernels/halo.h"
#include "kernels/route.h"

/* Chunks between two calls that let MPI advance the halo. */
enum { PROGRESS_INTERVAL = 64 };

typedef struct {
  RSANEStorage own, ghost;
  RSANEHalo    halo;     /* NULL for a sequential matrix */
  RSANEBlock   ghosts;   /* of the widest X so far */
  PetscBool   *boundary; /* for each chunk: whether it sends rows or needs ghosts */
} Sparse;

static PetscErrorCode BeginHalo(Sparse *sparse, RSANEBlock X)
{
  const PetscInt rows = sparse->ghosts.rows;

  PetscFunctionBegin;
  if (!sparse->halo) PetscFunctionReturn(PETSC_SUCCESS);
  if (X.cols > sparse->ghosts.cols) {
    PetscCall(RSANEBlockFree(&sparse->ghosts));
    PetscCall(RSANEBlockAllocate(rows, X.cols, &sparse->ghosts));
  }
  PetscCall(RSANEHaloBegin(sparse->halo, RSANEHaloColumns(X)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Progress(Sparse *sparse, PetscInt done)
{
  PetscFunctionBegin;
  if (sparse->halo && (done + 1) % PROGRESS_INTERVAL == 0) PetscCall(RSANEHaloProgress(sparse->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply_Sparse(RSANEOperator op, PetscReal alpha, RSANEBlock X, RSANEBlock Y)
{
  Sparse *sparse = op->data;

  PetscFunctionBegin;
  PetscCall(BeginHalo(sparse, X));
  for (PetscInt c = 0; c < sparse->own.nchunks; c++) {
    op->kernels->multiply(&sparse->own, c, alpha, X, PETSC_FALSE, Y);
    PetscCall(Progress(sparse, c));
  }
  if (!sparse->halo) PetscFunctionReturn(PETSC_SUCCESS);

  const RSANEBlock ghosts = RSANEBlockColumns(sparse->ghosts, 0, X.cols);
  PetscCall(RSANEHaloEnd(sparse->halo, RSANEHaloColumns(ghosts)));
  for (PetscInt c = 0; c < sparse->own.nchunks; c++)
    if (sparse->boundary[c]) op->kernels->multiply(&sparse->ghost, c, alpha, ghosts, PETSC_TRUE, Y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies and measures chunk c. Returns whether it could also update the chunk `ahead`, which may not exist. */
static PetscBool SweepChunk(RSANEOperator op, const RSANESweep *sweep, RSANESweepState state, PetscInt c,
                            PetscInt ahead, PetscReal sums[])
{
  const Sparse *sparse = op->data;

  if (ahead >= 0 && PetscMax(c, ahead) < state.rows / RSANE_CHUNK && !sparse->boundary[ahead]) {
    op->kernels->fused(&sparse->own, c, ahead, sweep, state, sparse->boundary[c] ? NULL : sums);
    return PETSC_TRUE;
  }
  op->kernels->multiply(&sparse->own, c, 1, RSANEBlockPacked(state.g, state.rows, 1), PETSC_FALSE,
                        RSANEBlockPacked(state.w, state.rows, 1));
  if (!sparse->boundary[c]) op->kernels->measure(sweep, RSANEChunkOf(state, c), sums);
  return PETSC_FALSE;
}

/* The update runs just far enough ahead of the product, so that a banded matrix finds g' in cache. The boundary has
   been updated before, and is measured later. */
static PetscErrorCode SweepInterior(RSANEOperator op, const RSANESweep *sweep, RSANESweepState state, PetscReal sums[])
{
  Sparse        *sparse = op->data;
  const PetscInt count = sparse->own.nchunks, step = sweep->backward ? -1 : 1, first = sweep->backward ? count - 1 : 0;

  PetscFunctionBegin;
  for (PetscInt done = 0, ahead = first; done < count; done++) {
    const PetscInt    c = first + step * done;
    const RSANEChunk *chunk = &sparse->own.chunks[c];
    const PetscInt    needed =
        sweep->backward ? PetscMin(c, chunk->low / RSANE_CHUNK) : PetscMax(c, chunk->high / RSANE_CHUNK);

    for (; step * (needed - ahead) >= 0; ahead += step)
      if (!sparse->boundary[ahead]) op->kernels->update(sweep, RSANEChunkOf(state, ahead));
    if (SweepChunk(op, sweep, state, c, ahead, sums)) ahead += step;
    PetscCall(Progress(sparse, done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep_Sparse(RSANEOperator op, const RSANESweep *sweep, RSANESweepState state, PetscReal sums[])
{
  Sparse *sparse = op->data;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < sparse->own.nchunks; c++)
    if (sparse->boundary[c]) op->kernels->update(sweep, RSANEChunkOf(state, c));
  PetscCall(BeginHalo(sparse, RSANEBlockPacked(state.g, state.rows, 1)));
  PetscCall(SweepInterior(op, sweep, state, sums));
  if (!sparse->halo) PetscFunctionReturn(PETSC_SUCCESS);

  const RSANEBlock ghosts = RSANEBlockColumns(sparse->ghosts, 0, 1);
  PetscCall(RSANEHaloEnd(sparse->halo, RSANEHaloColumns(ghosts)));
  for (PetscInt c = 0; c < sparse->own.nchunks; c++) {
    if (!sparse->boundary[c]) continue;
    op->kernels->multiply(&sparse->ghost, c, 1, ghosts, PETSC_TRUE, RSANEBlockPacked(state.w, state.rows, 1));
    op->kernels->measure(sweep, RSANEChunkOf(state, c), sums);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Sparse(RSANEOperator op)
{
  Sparse *sparse = op->data;

  PetscFunctionBegin;
  PetscCall(RSANEStorageDestroy(&sparse->own));
  PetscCall(RSANEStorageDestroy(&sparse->ghost));
  PetscCall(RSANEHaloDestroy(&sparse->halo));
  PetscCall(RSANEBlockFree(&sparse->ghosts));
  PetscCall(PetscFree(sparse->boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBoundary(Sparse *sparse, PetscLayout layout, const RSANELocalRows *rows)
{
  PetscInt        count;
  const PetscInt *sent;

  PetscFunctionBegin;
  PetscCall(RSANEHaloCreate(layout, rows->ghost.cols, rows->ghosts, &sparse->halo));
  PetscCall(RSANEBlockAllocate(rows->ghost.cols, 1, &sparse->ghosts));
  PetscCall(RSANEStorageCreate(rows->ghost, PETSC_FALSE, &sparse->ghost));
  for (PetscInt c = 0; c < sparse->ghost.nchunks; c++)
    sparse->boundary[c] = (PetscBool)(sparse->ghost.chunks[c].high >= 0);
  RSANEHaloSentRows(sparse->halo, &count, &sent);
  for (PetscInt i = 0; i < count; i++) sparse->boundary[sent[i] / RSANE_CHUNK] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(RSANEOperator op, const RSANELocalRows *rows)
{
  Sparse *sparse;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sparse));
  op->data = sparse;
  op->apply = Apply_Sparse;
  op->sweep = Sweep_Sparse;
  op->destroy = Destroy_Sparse;
  PetscCall(RSANEStorageCreate(rows->own, PETSC_TRUE, &sparse->own));
  PetscCall(PetscCalloc1(sparse->own.nchunks, &sparse->boundary));
  op->flops = 2.0 * (PetscLogDouble)rows->own.start[rows->own.rows];
  if (rows->ghost.start) {
    PetscCall(CreateBoundary(sparse, op->layout, rows));
    op->flops += 2.0 * (PetscLogDouble)rows->ghost.start[rows->ghost.rows];
  }
  op->bytes = RSANEStorageBytes(&sparse->own) + RSANEStorageBytes(&sparse->ghost);
  PetscCall(PetscSNPrintf(op->description, sizeof op->description, "%s kernels on %s", RSANEKernels[op->kernel],
                          sparse->own.diagonals.values.cols ? "symmetric diagonals" : "slices"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEOperatorCreate_Sparse(RSANEOperator op)
{
  RSANELocalRows rows;

  PetscFunctionBegin;
  PetscCall(RSANELocalRowsGet(op->A, &rows));
  PetscBool huge = (PetscBool)(PetscMax(rows.own.rows, rows.ghost.cols) > RSANE_STORAGE_LIMIT);
  if (op->layout->N > RSANE_STORAGE_LIMIT) PetscCall(RSANEAny(RSANEComm(op->A), &huge));
  PetscCall(huge ? RSANEOperatorCreate_MatMult(op) : Create(op, &rows));
  PetscCall(RSANELocalRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
