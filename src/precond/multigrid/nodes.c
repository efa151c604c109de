/* Three numberings are known: node by node, where constraints may have removed some unknowns; the same with none
   removed, which still shows if zeros were dropped; and component by component. */
#include "precond/multigrid/nodes.h"

#include "kernels/csr.h"
#include "precond/multigrid/reorder.h"

enum { LARGEST = 6, SAMPLE = 17 /* one node in so many is looked at */ };

static const PetscReal SAME_COLUMNS = 0.9; /* the share of the longer row that two rows of a run have in common */
static const PetscReal WHOLE_RUNS = 0.85;  /* the share of rows in runs of one length; high-order scalars have less */
static const PetscReal SAME_NEIGHBORS = 0.92; /* the share of its node's neighbors that a row must have, on average */
static const PetscReal FOLDED = 0.75; /* the most that a row's columns may number, once those of a node count as one */
static const PetscReal BETTER_FOLD = 0.92; /* for a larger node, since a multiple of the true size folds as well */

/* Counts the columns that row i shares with the one before. */
static PetscInt Shared(RSANECsr part, PetscInt i)
{
  const PetscInt length = RSANECsrLength(part, i);
  PetscInt       shared = 0;

  if (!length) return 0;
  const PetscInt *a = part.column + part.start[i - 1], *const middle = part.column + part.start[i], *b = middle;

  if (middle - a == length && !memcmp(a, b, (size_t)length * sizeof *a)) return length;
  while (a < middle && b < middle + length) {
    const PetscInt left = *a, right = *b;

    shared += left == right;
    a += left <= right;
    b += right <= left;
  }
  return shared;
}

static PetscBool Continues(const RSANELocalRows *A, PetscInt i)
{
  const PetscInt  before = RSANELocalRowsLength(A, i - 1);
  const PetscInt  length = RSANELocalRowsLength(A, i);
  const PetscReal needed = SAME_COLUMNS * (PetscReal)PetscMax(before, length);

  return (PetscBool)((PetscReal)PetscMin(before, length) > needed &&
                     (PetscReal)(Shared(A->own, i) + Shared(A->ghost, i)) > needed);
}

/* A run is consecutive rows with about the same columns. Sets each row's place in its run, and the *size that most
   runs have, or 1. */
static PetscErrorCode FindRuns(Mat M, PetscInt place[], PetscInt *size)
{
  PetscReal      rows[LARGEST + 1] = {0};
  RSANELocalRows A;
  PetscInt       all;

  PetscFunctionBegin;
  PetscCall(MatGetSize(M, &all, NULL));
  PetscCall(RSANELocalRowsGet(M, &A));
  for (PetscInt i = 0; i < A.own.rows; i++) place[i] = i && Continues(&A, i) ? (place[i - 1] + 1) % LARGEST : 0;
  for (PetscInt i = 0; i < A.own.rows; i++)
    if (i + 1 == A.own.rows || !place[i + 1]) rows[place[i] + 1] += (PetscReal)(place[i] + 1);
  PetscCall(RSANELocalRowsRestore(&A));
  PetscCall(RSANESum(RSANEComm(M), LARGEST + 1, rows));
  *size = LARGEST;
  while (*size > 1 && !(rows[*size] > WHOLE_RUNS * (PetscReal)all)) --*size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row is coupled most negatively to its neighbors' unknowns of its own kind. So the `length` rows from `first` on
   get those increasing components that have the least sum of such couplings. known[] is -1 outside whole nodes. */
static void NameRows(const RSANESparse *A, const PetscReal known[], PetscInt first, PetscInt length, RSANENodes *nodes)
{
  PetscReal coupling[LARGEST][LARGEST] = {{0}}, least = INFINITY;
  unsigned  best = (1U << length) - 1;

  for (PetscInt k = 0; k < length; k++)
    for (PetscInt e = A->start[first + k]; e < A->start[first + k + 1]; e++)
      if (known[A->col[e]] >= 0) coupling[k][(int)known[A->col[e]]] += A->val[e];
  for (unsigned set = 1; set < 1U << nodes->size; set++) {
    PetscReal sum = 0;
    PetscInt  k = 0;

    for (PetscInt c = 0; c < nodes->size; c++)
      if (set >> c & 1) sum += coupling[k++][c];
    if (k != length || !(sum < least)) continue;
    least = sum;
    best = set;
  }
  for (PetscInt c = 0, i = first; c < nodes->size; c++)
    if (best >> c & 1) nodes->component[i++] = c;
}

/* Turns the places in runs into components, and marks the rows that start a node. */
static PetscErrorCode NameRuns(const RSANESparse *A, RSANENodes *nodes, PetscReal starts[])
{
  const PetscInt d = nodes->size;
  PetscInt      *component = nodes->component;
  PetscReal     *known;
  RSANEHalo      halo;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(A->own + A->ghosts, &known));
  for (PetscInt i = 0; i < A->rows; i++) component[i] %= d;
  for (PetscInt i = 0; i < A->rows; i++) {
    const PetscInt last = i - component[i] + d - 1;

    starts[i] = !component[i];
    known[i] = last < A->rows && component[last] == d - 1 ? (PetscReal)component[i] : -1;
  }
  PetscCall(RSANEHaloCreate(A->colmap, A->ghosts, A->ghost, &halo));
  PetscCall(RSANESparseShare(A, halo, known));
  PetscCall(RSANEHaloDestroy(&halo));
  for (PetscInt first = 0, end = 1; end <= A->rows; end++) {
    if (end < A->rows && starts[end] == 0) continue;
    if (end - first < d) NameRows(A, known, first, end - first, nodes);
    first = end;
  }
  PetscCall(RSANEFree(known));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the different nodes among the columns of row i, if column j belongs to node (j / size) % period. */
static PetscErrorCode ListNodes(const RSANESparse *A, PetscInt i, PetscInt size, PetscInt period, PetscInt list[],
                                PetscInt *count)
{
  *count = A->start[i + 1] - A->start[i];
  for (PetscInt k = 0; k < *count; k++) list[k] = RSANESparseGlobal(A, A->col[A->start[i] + k]) / size % period;
  return PetscSortRemoveDupsInt(count, list);
}

/* For nodes of d rows: the neighbors of some rows if nodes are consecutive, and those of their nodes; the neighbors
   of those nodes' first rows if components are consecutive, and the columns of these rows. */
enum { OF_ROWS, OF_NODES, APART, COLUMNS, COUNTS };

static PetscErrorCode CountNeighbors(const RSANESparse *A, PetscInt d, PetscInt list[], PetscReal counts[COUNTS])
{
  const PetscInt stride = d * SAMPLE, period = A->rowmap->N / d;

  PetscFunctionBegin;
  for (PetscInt first = (stride - A->rowmap->rstart % stride) % stride; first + d <= A->rows; first += stride) {
    PetscInt all = 0, count;

    for (PetscInt i = first; i < first + d; i++, all += count)
      PetscCall(ListNodes(A, i, d, period, list + all, &count));
    counts[OF_ROWS] += (PetscReal)all;
    PetscCall(PetscSortRemoveDupsInt(&all, list));
    counts[OF_NODES] += (PetscReal)(d * all);
    PetscCall(ListNodes(A, first, 1, period, list, &count));
    counts[APART] += (PetscReal)count;
    counts[COLUMNS] += (PetscReal)(A->start[first + 1] - A->start[first]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The most consecutive rows that have the same nodes as neighbors. Failing that, a node's rows may lie *apart. */
static PetscErrorCode FindEvenSize(const RSANESparse *A, PetscInt *size, PetscBool *apart)
{
  PetscReal counts[LARGEST + 1][COUNTS] = {{0}}, least = FOLDED;
  PetscInt *list;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(A->start[A->rows], &list));
  for (PetscInt d = 2; d <= LARGEST; d++)
    if (A->rowmap->N % d == 0) PetscCall(CountNeighbors(A, d, list, counts[d]));
  PetscCall(RSANEFree(list));
  PetscCall(RSANESum(A->rowmap->comm, COUNTS * (LARGEST + 1), (PetscReal *)counts));
  *size = LARGEST;
  while (*size > 1 && !(counts[*size][OF_ROWS] > SAME_NEIGHBORS * counts[*size][OF_NODES])) --*size;
  if (*size > 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 2; d <= LARGEST; d++) {
    if (!(counts[d][APART] < least * counts[d][COLUMNS])) continue;
    least = BETTER_FOLD * counts[d][APART] / counts[d][COLUMNS];
    *size = d;
    *apart = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANENodesCreate(Mat M, RSANESparse *A, RSANESparse *Q, RSANENodes *nodes)
{
  const PetscInt rows = A->rows, first = A->rowmap->rstart, all = A->rowmap->N;
  PetscBool      runs = PETSC_FALSE, apart = PETSC_FALSE;
  RSANEBlock     starts, moved;

  PetscFunctionBegin;
  *nodes = (RSANENodes){0};
  PetscCall(RSANEMalloc(rows, &nodes->component));
  PetscCall(RSANEBlockAllocate(rows, 1, &starts));
  PetscCall(MatGetBlockSize(M, &nodes->size));
  if (nodes->size <= 1 || nodes->size > LARGEST) {
    PetscCall(FindRuns(M, nodes->component, &nodes->size));
    runs = (PetscBool)(nodes->size > 1);
    PetscCall(runs ? NameRuns(A, nodes, starts.a) : FindEvenSize(A, &nodes->size, &apart));
  }
  const PetscInt d = nodes->size;

  for (PetscInt i = 0; i < rows && !runs; i++) {
    nodes->component[i] = apart ? (first + i) / (all / d) : (first + i) % d;
    starts.a[i] = !nodes->component[i];
  }
  PetscCall(PetscInfo(M, "Nodes of %" PetscInt_FMT " rows%s\n", d, apart ? ", which lie apart" : ""));
  /* The rows of a run are equally far from all others, and so stay together. */
  PetscCall(apart ? RSANEReorderComponents(d, A, Q) : RSANEReorder(M, runs ? 1 : d, A, Q));
  PetscCall(RSANEReorderBlock(Q, starts, &moved));
  PetscCall(RSANEMalloc(A->rows + 1, &nodes->first));
  for (PetscInt i = 0; i < A->rows; i++)
    if (i == 0 || moved.a[i] != 0) nodes->first[nodes->count++] = i;
  nodes->first[nodes->count] = A->rows;
  PetscCall(RSANEBlockFree(&starts));
  PetscCall(RSANEBlockFree(&moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANENodesDestroy(RSANENodes *nodes)
{
  PetscFunctionBegin;
  PetscCall(RSANEFree(nodes->component));
  PetscCall(RSANEFree(nodes->first));
  PetscFunctionReturn(PETSC_SUCCESS);
}
