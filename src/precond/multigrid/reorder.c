/* The distances from three far-apart rows serve as coordinates, and the rows are sorted along a Z-order curve through
   them. This needs no partitioning package, and no rank sees more than its own rows. */
#include "precond/multigrid/reorder.h"

#include "pencil/graph.h"

enum {
  AXES = 3,
  BITS = 5,
  CELLS = 1 << AXES * BITS,
  FEW_ROWS = 10000,
  BODIES = 16, /* connected parts that get cells of their own */
  SHALLOW = 12 /* a graph of less depth has no good partition */
};

/* Far ghosts for each row, and the share of all rows that lies between such a ghost and its rank. Thin slabs have many
   ghosts too, but few neighbors, and are best left as they are. */
static const PetscReal SCATTERED = 1. / 4, FAR = 1. / 16;
static const PetscReal CONNECTED = 0.75; /* the share of the rows that the searches must reach */
static const PetscReal SPECK = 0.01;     /* a body with a lesser share ends them */

/* Gives the rows of the body around `start` the cells from `first` on, unless it is shallow or thin. `nearest`
   is work space. */
static PetscErrorCode AddBody(RSANEGraph *g, PetscInt start, PetscReal first, PetscInt nearest[], PetscReal cell[],
                              RSANELevels *levels)
{
  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < AXES; axis++) {
    if (axis) PetscCall(RSANEGraphBest(g, nearest, &start));
    PetscCall(RSANEGraphSearch(g, start, PETSC_INT_MAX, levels));
    for (PetscInt i = 0; i < g->layout->n; i++) {
      const PetscInt64 place = (PetscInt64)g->distance[i] * (1 << BITS) / (levels->depth + 1);

      nearest[i] = axis ? PetscMin(nearest[i], g->distance[i]) : g->distance[i];
      if (g->distance[i] < 0) continue;
      if (!axis) cell[i] = first;
      for (int bit = 0; bit < BITS; bit++) cell[i] += (PetscReal)((place >> bit & 1) << (AXES * bit + AXES - 1 - axis));
    }
    if (levels->depth <= SHALLOW || !levels->whole) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCells(Mat M, PetscReal cell[], PetscBool *found)
{
  PetscInt   *nearest, *unseen, start = PETSC_DECIDE, bodies = 0, depth = 0;
  PetscReal   reached = 0;
  RSANEGraph  g;
  RSANELevels levels = {.reached = 1, .whole = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(RSANEGraphOpen(M, &g));
  const PetscInt n = g.layout->n;

  PetscCall(RSANEMalloc(n, &nearest));
  PetscCall(RSANEMalloc(n, &unseen));
  for (PetscInt i = 0; i < n; i++) unseen[i] = 1 + RSANELocalRowsLength(&g.A, i);
  for (; bodies < BODIES && reached < 1 - SPECK && levels.reached > SPECK && levels.whole; bodies++) {
    if (bodies) PetscCall(RSANEGraphBest(&g, unseen, &start));
    PetscCall(AddBody(&g, start, (PetscReal)bodies * CELLS, nearest, cell, &levels));
    for (PetscInt i = 0; i < n; i++) unseen[i] *= g.distance[i] < 0;
    reached += levels.reached;
    depth = PetscMax(depth, levels.depth);
  }
  for (PetscInt i = 0; i < n && bodies > 1; i++) cell[i] = fmin(floor(cell[i] / (PetscReal)bodies), CELLS - 1);
  *found = (PetscBool)(reached > CONNECTED && depth > SHALLOW);
  PetscCall(RSANEFree(nearest));
  PetscCall(RSANEFree(unseen));
  PetscCall(RSANEGraphClose(&g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every row the cell of its node's first, which may be on an earlier rank. */
static PetscErrorCode UniteNodes(PetscLayout map, PetscInt blocksize, PetscReal cell[])
{
  const PetscInt head = map->rstart - map->rstart % blocksize;
  PetscReal      current = 0;
  RSANEHalo      halo;

  PetscFunctionBegin;
  PetscCall(RSANEHaloCreate(map, map->n && head < map->rstart, &head, &halo));
  PetscCall(RSANEHaloBegin(halo, (RSANEHaloArray){cell, sizeof *cell, 1, 1, 1}));
  PetscCall(RSANEHaloEnd(halo, (RSANEHaloArray){&current, sizeof current, 1, 1, 1}));
  PetscCall(RSANEHaloDestroy(&halo));
  for (PetscInt i = 0; i < map->n; i++) cell[i] = current = (map->rstart + i) % blocksize ? current : cell[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The new number of the row before which lies this share of the entries. */
static PetscInt Split(const PetscReal rows[], const PetscReal entries[], PetscReal share, PetscInt blocksize)
{
  PetscReal left = 0, before = 0;

  for (PetscInt c = 0; c < CELLS; c++) left += entries[c];
  left *= share;
  for (PetscInt c = 0; c < CELLS && left > 0; left -= entries[c++])
    before += left >= entries[c] ? rows[c] : rows[c] * left / entries[c];
  return (PetscInt)before / blocksize * blocksize;
}

/* Makes a Q with one entry in each row, whose global columns are still to be set and localized. This rank owns so
   many `columns`. */
static PetscErrorCode CreatePermutation(const RSANESparse *A, PetscInt columns, RSANESparse *Q)
{
  PetscLayout map;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(A->rowmap->comm, columns, PETSC_DECIDE, 1, &map));
  PetscCall(RSANESparseCreate(A->rowmap, &(RSANESparse){.colmap = map}, A->rows, Q));
  PetscCall(PetscLayoutDestroy(&map));
  for (PetscInt i = 0; i < A->rows; i++) {
    Q->val[i] = 1;
    Q->start[i + 1] = i + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A counting sort, which keeps the order within a cell. */
static PetscErrorCode Sort(const RSANESparse *A, PetscInt blocksize, const PetscReal cell[], RSANESparse *Q)
{
  MPI_Comm    comm = A->rowmap->comm;
  PetscReal  *rows, *entries, *next;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscCalloc3(CELLS, &rows, CELLS, &entries, CELLS, &next));
  for (PetscInt i = 0; i < A->rows; i++) {
    rows[(int)cell[i]]++;
    entries[(int)cell[i]] += (PetscReal)(A->start[i + 1] - A->start[i]);
  }
  PetscCallMPI(MPI_Exscan(rows, next, CELLS, MPIU_REAL, MPI_SUM, comm));
  PetscCall(RSANESum(comm, CELLS, rows));
  PetscCall(RSANESum(comm, CELLS, entries));
  for (PetscInt c = 0, first = 0; c < CELLS; first += (PetscInt)rows[c++])
    next[c] = (PetscReal)first + (rank ? next[c] : 0);
  const PetscInt end = rank + 1 == size ? A->rowmap->N : Split(rows, entries, (rank + 1.) / size, blocksize);

  PetscCall(CreatePermutation(A, end - Split(rows, entries, 1. * rank / size, blocksize), Q));
  for (PetscInt i = 0; i < A->rows; i++) Q->col[i] = (PetscInt)next[(int)cell[i]]++;
  PetscCall(RSANESparseLocalize(Q, A->rows, Q->col));
  PetscCall(PetscFree3(rows, entries, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReorderMatrix(const RSANESparse *Q, RSANESparse *A)
{
  const PetscInt columns = A->own + A->ghosts;
  PetscReal     *moved, allowance = INFINITY;
  PetscInt      *local;
  RSANESparse    R, AQ = *A;
  RSANEHalo      halo;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(columns, &moved));
  PetscCall(RSANEMalloc(columns, &local));
  for (PetscInt i = 0; i < A->rows; i++) moved[i] = (PetscReal)RSANESparseGlobal(Q, Q->col[i]);
  PetscCall(RSANEHaloCreate(A->colmap, A->ghosts, A->ghost, &halo));
  PetscCall(RSANESparseShare(A, halo, moved));
  PetscCall(RSANEHaloDestroy(&halo));
  for (PetscInt j = 0; j < columns; j++) local[j] = (PetscInt)moved[j];
  PetscCall(PetscLayoutReference(Q->colmap, &AQ.colmap));
  AQ.own = Q->own;
  AQ.ghosts = 0;
  PetscCall(RSANESparseLocalize(&AQ, columns, local));
  for (PetscInt e = 0; e < AQ.start[AQ.rows]; e++) AQ.col[e] = local[AQ.col[e]];
  PetscCall(RSANEFree(moved));
  PetscCall(RSANEFree(local));
  PetscCall(RSANESparseTranspose(Q, &R));
  PetscCall(RSANESparseMultiply(&R, &AQ, &allowance, A));
  PetscCall(RSANESparseTrimGhosts(A));
  PetscCall(RSANESparseDestroy(&AQ));
  PetscCall(RSANESparseDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReorder(Mat M, PetscInt blocksize, RSANESparse *A, RSANESparse *Q)
{
  PetscReal ghosts = 0, *cell;
  PetscBool found = PETSC_FALSE;
  Mat       copy = NULL;

  PetscFunctionBegin;
  *Q = (RSANESparse){0};
  if (A->rowmap->N <= FEW_ROWS) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt g = 0; g < A->ghosts; g++)
    ghosts += (PetscReal)PetscMax(A->rowmap->rstart - A->ghost[g], A->ghost[g] - A->rowmap->rend) >
              FAR * (PetscReal)A->rowmap->N;
  PetscCall(RSANESum(A->rowmap->comm, 1, &ghosts));
  if (ghosts < SCATTERED * (PetscReal)A->rowmap->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANECalloc(A->rows, &cell));
  if (!M) {
    PetscCall(RSANESparseToMat(A, &copy));
    M = copy;
  }
  PetscCall(FindCells(M, cell, &found));
  if (found) {
    PetscCall(UniteNodes(A->rowmap, blocksize, cell));
    PetscCall(Sort(A, blocksize, cell, Q));
    PetscCall(RSANEReorderMatrix(Q, A));
    PetscCall(PetscInfo(M, "Renumbered: this rank has %" PetscInt_FMT " ghosts\n", A->ghosts));
  }
  PetscCall(MatDestroy(&copy));
  PetscCall(RSANEFree(cell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReorderComponents(PetscInt blocksize, RSANESparse *A, RSANESparse *Q)
{
  const PetscInt nodes = A->rowmap->N / blocksize, first = A->rowmap->rstart;
  PetscReal      allowance = INFINITY;
  RSANESparse    together, compact;

  PetscFunctionBegin;
  PetscCall(CreatePermutation(A, (A->rowmap->rend / blocksize - first / blocksize) * blocksize, &together));
  for (PetscInt i = 0; i < A->rows; i++) together.col[i] = (first + i) % nodes * blocksize + (first + i) / nodes;
  PetscCall(RSANESparseLocalize(&together, A->rows, together.col));
  PetscCall(RSANEReorderMatrix(&together, A));
  PetscCall(RSANEReorder(NULL, blocksize, A, &compact));
  *Q = together;
  if (!compact.start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANESparseMultiply(&together, &compact, &allowance, Q));
  PetscCall(RSANESparseTrimGhosts(Q));
  PetscCall(RSANESparseDestroy(&together));
  PetscCall(RSANESparseDestroy(&compact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEReorderBlock(const RSANESparse *Q, RSANEBlock X, RSANEBlock *Y)
{
  RSANEHalo halo;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(Q->start ? Q->own + Q->ghosts : X.rows, X.cols, Y));
  if (!Q->start) {
    RSANEBlockCopy(X, *Y);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows; i++) RSANEBlockColumn(*Y, j)[Q->col[i]] = RSANEBlockColumn(X, j)[i];
  Y->rows = Q->own;
  PetscCall(RSANEHaloCreate(Q->colmap, Q->ghosts, Q->ghost, &halo));
  PetscCall(RSANEHaloAddBegin(halo, (RSANEHaloArray){Y->a + Q->own, sizeof *Y->a, Y->cols, 1, (size_t)Y->ld}));
  PetscCall(RSANEHaloAddEnd(halo, (RSANEHaloArray){Y->a, sizeof *Y->a, Y->cols, 1, (size_t)Y->ld}));
  PetscCall(RSANEHaloDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}
