/* Vanek, Mandel and Brezina, "Algebraic multigrid by smoothed aggregation for second and fourth order elliptic
   problems" (1996). Aggregates stay within a rank, and all sizes are those of the matrix scaled to a unit diagonal. */
#include "precond/multigrid/aggregate.h"

#include "block/dense.h"

static const PetscReal STRONG = 0.01;     /* a node's squared coupling to another, over its greatest */
static const PetscReal ISOLATED = 1e-6;   /* the sum of a node's squared couplings, as under a penalty */
static const PetscReal DEPENDENT = 1e-12; /* an eigenvalue of a Gram matrix, over its trace before any projection */
static const PetscReal DAMPING = 4. / 3;  /* over the spectral radius */
enum { POWER_STEPS = 8 };

enum { FREE = -1, LEFT_OUT = -2 };

/* The strong neighbors of each node on this rank, the strongest first. */
typedef struct {
  PetscInt *start, *neighbor;
} Graph;

PetscErrorCode RSANESmoothReset(RSANESmooth *smooth)
{
  PetscFunctionBegin;
  PetscCall(RSANEBlockFree(&smooth->vectors));
  PetscCall(RSANEFree(smooth->first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the strong ones of `count` neighbors to the front of the list, and clears their weights. */
static PetscInt KeepStrong(PetscInt count, PetscInt list[], PetscReal weight[])
{
  PetscInt  kept = 0, strongest = 0;
  PetscReal least = 0;

  for (PetscInt k = 0; k < count; k++) strongest = weight[list[k]] > weight[list[strongest]] ? k : strongest;
  if (count) {
    const PetscInt node = list[strongest];

    list[strongest] = list[0];
    list[0] = node;
    least = STRONG * weight[node];
  }
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt node = list[k];

    if (weight[node] >= least) list[kept++] = node;
    weight[node] = 0;
  }
  return kept;
}

/* `inverse` is that of the diagonal, for all local columns. Sets each node's aggregate to FREE or LEFT_OUT. */
static PetscErrorCode FindStrong(const RSANESparse *A, const PetscReal inverse[], const RSANESmooth *s, Graph *g,
                                 PetscInt aggregate[])
{
  PetscReal *weight;
  PetscInt  *nodeof;

  PetscFunctionBegin;
  PetscCall(RSANECalloc(s->nodes, &weight));
  PetscCall(RSANEMalloc(A->rows, &nodeof));
  PetscCall(RSANECalloc(s->nodes + 1, &g->start));
  PetscCall(RSANEMalloc(A->start[A->rows], &g->neighbor));
  for (PetscInt node = 0; node < s->nodes; node++)
    for (PetscInt i = s->first[node]; i < s->first[node + 1]; i++) nodeof[i] = node;
  for (PetscInt node = 0; node < s->nodes; node++) {
    PetscInt *list = g->neighbor + g->start[node], count = 0;
    PetscReal total = 0;

    for (PetscInt i = s->first[node]; i < s->first[node + 1]; i++)
      for (PetscInt e = A->start[i]; e < A->start[i + 1]; e++) {
        const PetscInt  j = A->col[e], other = j < A->own ? nodeof[j] : -1;
        const PetscReal square = other == node ? 0 : A->val[e] * inverse[i] * (A->val[e] * inverse[j]);

        total += square;
        if (other < 0 || !(square > 0)) continue;
        if (weight[other] == 0) list[count++] = other;
        weight[other] += square;
      }
    g->start[node + 1] = g->start[node] + KeepStrong(count, list, weight);
    aggregate[node] = total > ISOLATED ? FREE : LEFT_OUT;
  }
  PetscCall(RSANEFree(weight));
  PetscCall(RSANEFree(nodeof));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A node whose neighbors are all free founds an aggregate with them. The others join a neighbor's. */
static PetscInt Group(Graph g, PetscInt nodes, PetscInt aggregate[], PetscInt joined[])
{
  PetscInt count = 0;

  for (PetscInt node = 0; node < nodes; node++) {
    PetscInt k = g.start[node];

    while (k < g.start[node + 1] && aggregate[g.neighbor[k]] < 0) k++;
    if (aggregate[node] != FREE || k < g.start[node + 1]) continue;
    for (k = g.start[node]; k < g.start[node + 1]; k++)
      if (aggregate[g.neighbor[k]] == FREE) aggregate[g.neighbor[k]] = count;
    aggregate[node] = count++;
  }
  for (PetscInt node = 0; node < nodes; node++) {
    joined[node] = aggregate[node];
    for (PetscInt k = g.start[node]; joined[node] == FREE; k++) joined[node] = PetscMax(aggregate[g.neighbor[k]], FREE);
  }
  return count;
}

/* The rows of aggregate a are rows[start[a]] to rows[start[a + 1] - 1]. */
typedef struct {
  PetscInt count, largest, *start, *rows;
} Aggregates;

static PetscErrorCode FindAggregates(const RSANESparse *A, const PetscReal inverse[], const RSANESmooth *s,
                                     Aggregates *a)
{
  PetscInt *founded, *aggregate;
  Graph     g;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(s->nodes, &founded));
  PetscCall(RSANEMalloc(s->nodes, &aggregate));
  PetscCall(FindStrong(A, inverse, s, &g, founded));
  *a = (Aggregates){.count = Group(g, s->nodes, founded, aggregate)};
  PetscCall(RSANECalloc(a->count + 2, &a->start));
  PetscCall(RSANEMalloc(A->rows, &a->rows));
  for (PetscInt node = 0; node < s->nodes; node++)
    if (aggregate[node] >= 0) a->start[aggregate[node] + 2] += s->first[node + 1] - s->first[node];
  for (PetscInt k = 0; k < a->count; k++) {
    a->largest = PetscMax(a->largest, a->start[k + 2]);
    a->start[k + 2] += a->start[k + 1];
  }
  for (PetscInt node = 0; node < s->nodes; node++)
    for (PetscInt i = s->first[node]; i < s->first[node + 1] && aggregate[node] >= 0; i++)
      a->rows[a->start[aggregate[node] + 1]++] = i;
  PetscCall(RSANEFree(g.start));
  PetscCall(RSANEFree(g.neighbor));
  PetscCall(RSANEFree(founded));
  PetscCall(RSANEFree(aggregate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends to the orthonormal Q the main directions of C that it lacks, until it has `most`. It overwrites C. */
static PetscErrorCode Extend(RSANEDense dense, RSANEBlock C, PetscInt most, RSANEBlock *Q)
{
  PetscReal        room[RSANE_MAX_SMOOTH * RSANE_MAX_SMOOTH], values[RSANE_MAX_SMOOTH];
  const RSANEBlock along = RSANEBlockPacked(room, Q->cols, C.cols), G = RSANEBlockPacked(room, C.cols, C.cols);
  const PetscReal  least = DEPENDENT * RSANEBlockDot(C, C);

  PetscFunctionBegin;
  if (!C.cols) PetscFunctionReturn(PETSC_SUCCESS);
  RSANEBlockGram(*Q, C, along);
  RSANEBlockMultiply(-1, *Q, along, 1, C);
  RSANEBlockGram(C, C, G);
  PetscCall(RSANEDenseEigen(dense, G, values));
  for (PetscInt j = C.cols - 1; j >= 0 && Q->cols < most && values[j] > least; j--)
    RSANEBlockMultiply(1 / sqrt(values[j]), C, RSANEBlockColumns(G, j, 1), 0, RSANEBlockColumns(*Q, Q->cols++, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* basis(i, :) gets row i's part of its aggregate's columns, and `coarse` the vectors in those. */
static PetscErrorCode FitVectors(Aggregates a, const PetscReal diagonal[], const RSANESmooth *s, RSANEBlock basis,
                                 RSANESmooth *coarse)
{
  const PetscInt k = s->vectors.cols;
  RSANEBlock     work;
  RSANEDense     dense;

  PetscFunctionBegin;
  PetscCall(RSANEDenseCreate(PETSC_COMM_SELF, k, &dense));
  PetscCall(RSANEBlockAllocate(a.largest, 2 * k + s->most, &work));
  for (PetscInt node = 0; node < a.count; node++) {
    const PetscInt  *rows = a.rows + a.start[node];
    const RSANEBlock all = RSANEBlockRows(work, 0, a.start[node + 1] - a.start[node]), C = RSANEBlockColumns(all, 0, k);
    RSANEBlock       Q = RSANEBlockColumns(all, 2 * k, 0);

    for (PetscInt j = 0; j < k; j++)
      for (PetscInt i = 0; i < C.rows; i++)
        RSANEBlockColumn(C, j)[i] = sqrt(diagonal[rows[i]]) * RSANEBlockColumn(s->vectors, j)[rows[i]];
    RSANEBlockCopy(C, RSANEBlockColumns(all, k, k));
    PetscCall(Extend(dense, RSANEBlockColumns(all, k, s->exact), s->most, &Q));
    PetscCall(Extend(dense, RSANEBlockColumns(all, k + s->exact, k - s->exact), s->most, &Q));
    RSANEBlockGram(Q, C, RSANEBlockRows(coarse->vectors, coarse->first[node], Q.cols));
    coarse->first[node + 1] = coarse->first[node] + Q.cols;
    for (PetscInt j = 0; j < Q.cols; j++)
      for (PetscInt i = 0; i < C.rows; i++)
        RSANEBlockColumn(basis, j)[rows[i]] = RSANEBlockColumn(Q, j)[i] / sqrt(diagonal[rows[i]]);
  }
  coarse->vectors.rows = coarse->first[a.count];
  PetscCall(RSANEBlockFree(&work));
  PetscCall(RSANEDenseDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interpolation that is not yet smoothed. */
static PetscErrorCode Tentative(const RSANESparse *A, Aggregates a, const PetscReal diagonal[], RSANESmooth *s,
                                RSANESparse *T)
{
  RSANESmooth coarse = {.exact = s->exact, .most = s->most, .nodes = a.count};
  RSANEBlock  basis;
  PetscLayout map;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(A->rows, s->most, &basis));
  PetscCall(RSANEBlockAllocate(a.count * s->most, s->vectors.cols, &coarse.vectors));
  PetscCall(RSANECalloc(a.count + 1, &coarse.first));
  PetscCall(FitVectors(a, diagonal, s, basis, &coarse));
  PetscCall(RSANESmoothReset(s));
  *s = coarse;
  PetscCall(PetscLayoutCreateFromSizes(A->rowmap->comm, s->vectors.rows, PETSC_DECIDE, 1, &map));
  PetscCall(RSANESparseCreate(A->rowmap, &(RSANESparse){.colmap = map, .runs = (PetscBool)(s->most > 1)},
                              A->rows * s->most, T));
  PetscCall(PetscArrayzero(T->start, A->rows + 1));
  for (PetscInt node = 0; node < a.count; node++)
    for (PetscInt k = a.start[node]; k < a.start[node + 1]; k++)
      T->start[a.rows[k] + 1] = s->first[node + 1] - s->first[node];
  for (PetscInt i = 0; i < A->rows; i++) T->start[i + 1] += T->start[i];
  for (PetscInt node = 0; node < a.count; node++)
    for (PetscInt k = a.start[node]; k < a.start[node + 1]; k++)
      for (PetscInt j = 0, i = a.rows[k]; j < T->start[i + 1] - T->start[i]; j++) {
        T->col[T->start[i] + j] = s->first[node] + j;
        T->val[T->start[i] + j] = RSANEBlockColumn(basis, j)[i];
      }
  PetscCall(PetscLayoutDestroy(&map));
  PetscCall(RSANEBlockFree(&basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of inv(D) A, by the power method. */
static PetscErrorCode SpectralRadius(const RSANESparse *A, RSANEHalo halo, const PetscReal inverse[], PetscReal *radius)
{
  PetscReal *x, *y;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(A->own + A->ghosts, &x));
  PetscCall(RSANEMalloc(A->rows, &y));
  RSANEBlockRandom(RSANEBlockPacked(y, A->rows, 1), 0, RSANE_STREAM_PROBE, A->rowmap->rstart, 0);
  for (PetscInt step = 0; step < POWER_STEPS; step++) {
    PetscReal squares[2] = {0, 0};

    for (PetscInt i = 0; i < A->rows; i++) x[i] = sqrt(inverse[i]) * y[i];
    PetscCall(RSANESparseShare(A, halo, x));
    for (PetscInt i = 0; i < A->rows; i++) {
      PetscReal sum = 0;

#pragma omp simd reduction(+ : sum)
      for (PetscInt e = A->start[i]; e < A->start[i + 1]; e++) sum += A->val[e] * x[A->col[e]];
      squares[0] += y[i] * y[i];
      y[i] = sqrt(inverse[i]) * sum;
      squares[1] += y[i] * y[i];
    }
    PetscCall(RSANESum(A->rowmap->comm, 2, squares));
    *radius = sqrt(squares[1] / squares[0]);
  }
  PetscCall(RSANEFree(x));
  PetscCall(RSANEFree(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAggregate(const RSANESparse *A, RSANEHalo halo, const PetscReal diagonal[], PetscReal *allowance,
                              RSANESmooth *smooth, RSANESparse *P)
{
  PetscReal  *inverse, radius = 1;
  Aggregates  a;
  RSANESparse T;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(A->own + A->ghosts, &inverse));
  for (PetscInt i = 0; i < A->rows; i++) inverse[i] = 1 / diagonal[i];
  PetscCall(RSANESparseShare(A, halo, inverse));
  PetscCall(FindAggregates(A, inverse, smooth, &a));
  PetscCall(Tentative(A, a, diagonal, smooth, &T));
  PetscCall(SpectralRadius(A, halo, inverse, &radius));
  PetscCall(RSANESparseMultiply(A, &T, allowance, P));
  /* P = T - omega inv(D) A T. A row of T has consecutive columns, which A's diagonal has put in the product. */
  for (PetscInt i = 0; i < A->rows; i++) {
    const PetscInt length = T.start[i + 1] - T.start[i], first = length ? T.col[T.start[i]] : 0;

    for (PetscInt e = P->start[i]; e < P->start[i + 1]; e++) {
      const PetscInt j = P->col[e] - first;

      P->val[e] = (j >= 0 && j < length ? T.val[T.start[i] + j] : 0) - DAMPING / radius * inverse[i] * P->val[e];
    }
  }
  PetscCall(RSANESparseDestroy(&T));
  PetscCall(RSANEFree(a.start));
  PetscCall(RSANEFree(a.rows));
  PetscCall(RSANEFree(inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
