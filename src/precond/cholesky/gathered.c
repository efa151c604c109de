/* Sparse Cholesky of a matrix gathered on rank 0, which also decides whether the factor is better distributed. */
#include "precond/cholesky/distributed.h"
#include "precond/cholesky/factor.h"

#include <unistd.h>

typedef struct {
  MPI_Comm    comm;
  PetscMPIInt rank, size, tag;
  PetscInt   *rows, *entries; /* where each rank's rows and entries start */
  PetscInt   *start, *col;    /* the pattern of the rows that pass through this rank */
  RSANEFactor L;
  PetscReal  *buffer; /* those rows of the right-hand sides */
} Gathered;

/* The ranks form a binomial tree, in which the subtree of each is the ranks from it to just before this one. */
static PetscMPIInt SubtreeEnd(const Gathered *g, PetscMPIInt rank)
{
  return rank ? PetscMin(g->size, rank + (rank & -rank)) : g->size;
}

static PetscInt Held(const Gathered *g, const PetscInt offsets[], PetscMPIInt rank)
{
  return offsets[SubtreeEnd(g, rank)] - offsets[rank];
}

typedef enum { TO_ROOT, FROM_ROOT } Direction;

/* Moves items of `width` values along the tree. `data` has room for the subtree's, and starts with this rank's own. */
static PetscErrorCode Move(const Gathered *g, Direction direction, const PetscInt offsets[], PetscInt width,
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
static PetscErrorCode CopyRows(const Gathered *g, Mat M, PetscInt lengths[], PetscInt col[], PetscReal values[])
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

static RSANEPattern Pattern(const Gathered *g)
{
  return (RSANEPattern){g->rows[g->size], g->start, g->col};
}

static PetscErrorCode GatherPattern(Gathered *g, Mat M)
{
  const PetscInt *ranges;
  MatInfo         info;

  PetscFunctionBegin;
  PetscCall(PetscCommDuplicate(RSANEComm(M), &g->comm, &g->tag));
  PetscCallMPI(MPI_Comm_rank(g->comm, &g->rank));
  PetscCallMPI(MPI_Comm_size(g->comm, &g->size));
  PetscCall(PetscCalloc2(g->size + 1, &g->rows, g->size + 1, &g->entries));
  PetscCall(MatGetOwnershipRanges(M, &ranges));
  PetscCall(PetscArraycpy(g->rows, ranges, g->size + 1));
  PetscCall(MatGetInfo(M, MAT_LOCAL, &info));
  const PetscInt entries = (PetscInt)info.nz_used, rows = Held(g, g->rows, g->rank);

  PetscCallMPI(MPI_Allgather(&entries, 1, MPIU_INT, g->entries + 1, 1, MPIU_INT, g->comm));
  for (PetscMPIInt r = 0; r < g->size; r++) g->entries[r + 1] += g->entries[r];
  PetscCall(RSANEMalloc(rows + 1, &g->start));
  PetscCall(RSANEMalloc(Held(g, g->entries, g->rank), &g->col));
  PetscCall(CopyRows(g, M, g->start + 1, g->col, NULL));
  PetscCall(Move(g, TO_ROOT, g->rows, 1, MPIU_INT, g->start + 1));
  PetscCall(Move(g, TO_ROOT, g->entries, 1, MPIU_INT, g->col));
  g->start[0] = 0;
  for (PetscInt i = 0; i < rows; i++) g->start[i + 1] += g->start[i];
  if (!g->rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEFree(g->start));
  PetscCall(RSANEFree(g->col));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build_Gathered(RSANEInverse inverse, Mat M, PetscBool *ok)
{
  Gathered  *g = inverse->data;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(Held(g, g->entries, g->rank), &values));
  PetscCall(CopyRows(g, M, NULL, NULL, values));
  PetscCall(Move(g, TO_ROOT, g->entries, 1, MPIU_REAL, values));
  if (!g->rank) PetscCall(RSANEFactorCompute(&g->L, Pattern(g), values, inverse->scale, inverse->shift, ok));
  PetscCall(RSANEFree(values));
  PetscCallMPI(MPI_Bcast(ok, (int)sizeof *ok, MPI_BYTE, 0, g->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply_Gathered(RSANEInverse inverse, RSANEBlock R, RSANEBlock W)
{
  Gathered *g = inverse->data;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < R.cols; j++)
    for (PetscInt i = 0; i < R.rows; i++) g->buffer[i * R.cols + j] = RSANEBlockColumn(R, j)[i];
  PetscCall(Move(g, TO_ROOT, g->rows, R.cols, MPIU_REAL, g->buffer));
  if (!g->rank) PetscCall(RSANEFactorSolve(&g->L, R.cols, g->buffer));
  PetscCall(Move(g, FROM_ROOT, g->rows, R.cols, MPIU_REAL, g->buffer));
  for (PetscInt j = 0; j < R.cols; j++)
    for (PetscInt i = 0; i < R.rows; i++) RSANEBlockColumn(W, j)[i] = g->buffer[i * R.cols + j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Gathered(RSANEInverse inverse)
{
  Gathered *g = inverse->data;

  PetscFunctionBegin;
  PetscCall(RSANEFactorDestroy(&g->L));
  PetscCall(PetscFree2(g->rows, g->entries));
  PetscCall(RSANEFree(g->start));
  PetscCall(RSANEFree(g->col));
  PetscCall(RSANEFree(g->buffer));
  PetscCall(PetscCommDestroy(&g->comm));
  PetscCall(PetscFree(inverse->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nominal nanoseconds. */
static PetscReal OrderingTime(PetscReal rows, PetscReal entries)
{
  return 400 * rows + 10 * entries;
}

static PetscReal FactorTime(const RSANEElimination *tree, RSANEPattern A)
{
  return 200 * (PetscReal)A.n + 4 * (PetscReal)A.start[A.n] + 7 * tree->entries + 0.03 * tree->flops;
}

/* A quarter of the node's memory, since other ranks share it. */
static PetscReal MemoryLimit(void)
{
#if defined(_SC_PHYS_PAGES)
  if (sysconf(_SC_PHYS_PAGES) > 0) return 0.25 * (PetscReal)sysconf(_SC_PHYS_PAGES) * (PetscReal)sysconf(_SC_PAGESIZE);
#endif
  return 2e9;
}

/* Keeps the first ordering, or the best if factoring would take much longer than trying the next. */
static PetscErrorCode Order(RSANEPattern A, PetscReal allowed, RSANEElimination *best)
{
  static const char *const types[] = {
#if defined(PETSC_HAVE_SUITESPARSE)
    MATORDERINGAMD,
#endif
#if defined(PETSC_HAVE_METIS)
    MATORDERINGMETISND,
#else
    MATORDERINGND,
#endif
  };
  const PetscReal ordering = OrderingTime(A.n, A.start[A.n]);
  PetscReal      *unused;
  Mat             graph;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(A.start[A.n], &unused));
  PetscCall(
      MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, A.n, A.n, (PetscInt *)A.start, (PetscInt *)A.col, unused, &graph));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++) {
    RSANEElimination tree;
    const PetscInt  *order;
    IS               rows, cols;

    if (t && (FactorTime(best, A) < 8 * ordering || FactorTime(best, A) > 4 * allowed)) break;
    PetscCall(MatGetOrdering(graph, types[t], &rows, &cols));
    PetscCall(ISGetIndices(rows, &order));
    PetscCall(RSANEEliminationCreate(A, order, &tree));
    PetscCall(ISRestoreIndices(rows, &order));
    PetscCall(ISDestroy(&rows));
    PetscCall(ISDestroy(&cols));
    if (!t || tree.flops < best->flops) {
      PetscCall(RSANEEliminationDestroy(best));
      *best = tree;
    } else PetscCall(RSANEEliminationDestroy(&tree));
  }
  PetscCall(MatDestroy(&graph));
  PetscCall(PetscFree(unused));

  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { NOWHERE, ON_ONE_RANK, DISTRIBUTED } Place;

/* What rank 0 tells the others. */
typedef struct {
  PetscReal buildtime, applytime, entries;
  Place     place;
} Plan;

/* Chooses where to factor in at most `allowed` nanoseconds. This rank's node has the share `local` of all ranks. */
static Plan Choose(const Gathered *g, PetscReal allowed, PetscReal local)
{
  const PetscReal entries = g->L.tree.entries, time = FactorTime(&g->L.tree, Pattern(g));
  const PetscReal solve = 40 * (PetscReal)Pattern(g).n + entries,
                  latency = 2 * RSANE_MESSAGE_TIME * PetscLog2Real(g->size);
  const PetscBool fits = (PetscBool)(11 * entries <= MemoryLimit());
  /* MUMPS orders again, and its speed grows more slowly than the ranks. */
  const PetscReal speedup = PetscPowReal(g->size, 0.75) / 2;
  const PetscReal shared = OrderingTime(Pattern(g).n, g->entries[g->size]) + time / speedup;

  /* Its sums depend on the order in which messages arrive, so it must save seconds to be worth having. */
  if ((!fits || shared < time - 3e9) && PetscDefined(HAVE_MUMPS) && shared <= allowed &&
      10 * entries * local <= MemoryLimit())
    return (Plan){shared, 2 * solve / speedup + 20 * latency, entries, DISTRIBUTED};
  return (Plan){time, solve + latency, entries, fits && time <= allowed ? ON_ONE_RANK : NOWHERE};
}

static PetscErrorCode MakePlan(Gathered *g, PetscReal allowed, Plan *plan)
{
  PetscMPIInt local = g->size;

  PetscFunctionBegin;
  if (g->size > 2) {
    MPI_Comm node;

    PetscCallMPI(MPI_Comm_split_type(g->comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
    PetscCallMPI(MPI_Comm_size(node, &local));
    PetscCallMPI(MPI_Comm_free(&node));
  }
  if (!g->rank) {
    PetscCall(Order(Pattern(g), allowed, &g->L.tree));
    *plan = Choose(g, allowed, (PetscReal)local / g->size);
  }
  PetscCallMPI(MPI_Bcast(plan, sizeof *plan, MPI_BYTE, 0, g->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEInverseCreateCholesky(Mat M, PetscInt columns, PetscReal budget, RSANEInverse *inverse)
{
  PetscReal product;
  PetscInt  n;
  MatInfo   info;
  Gathered *g;
  Plan      plan = {0};

  PetscFunctionBegin;
  *inverse = NULL;
  PetscCall(RSANEInverseProductTime(M, &product));
  PetscCall(MatGetSize(M, &n, NULL));
  PetscCall(MatGetInfo(M, MAT_GLOBAL_SUM, &info));
  const PetscReal ordering = OrderingTime(n, info.nz_used), allowed = PetscMin(budget, 1e100) * product - ordering;
  const PetscReal longest = PetscMax(info.nz_used, (PetscReal)n * (PetscReal)columns); /* message */
  PetscBool       refuse =
      (PetscBool)(allowed < ordering || 40 * info.nz_used > MemoryLimit() || longest > 0.4 * PETSC_MPI_INT_MAX);

  PetscCall(RSANEAny(RSANEComm(M), &refuse));
  if (refuse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&g));
  PetscCall(PetscNew(inverse));
  **inverse = (struct _n_RSANEInverse){
      .build = Build_Gathered, .apply = Apply_Gathered, .destroy = Destroy_Gathered, .scale = 1, .data = g};
  PetscCall(GatherPattern(g, M));
  PetscCall(MakePlan(g, allowed, &plan));
  if (plan.place == ON_ONE_RANK) {
    if (!g->rank) PetscCall(RSANEFactorAnalyse(&g->L, Pattern(g), columns));
    PetscCall(RSANEMalloc(Held(g, g->rows, g->rank) * columns, &g->buffer));
    PetscCall(PetscSNPrintf((*inverse)->description, sizeof(*inverse)->description, "Cholesky factor of %.0f entries",
                            plan.entries));
  } else PetscCall(RSANEInverseDestroy(inverse));
  if (plan.place == DISTRIBUTED) PetscCall(RSANEInverseCreateDistributed(M, inverse));
  if (!*inverse) PetscFunctionReturn(PETSC_SUCCESS);
  (*inverse)->buildcost = plan.buildtime / product;
  (*inverse)->applycost = plan.applytime / product;
  PetscFunctionReturn(PETSC_SUCCESS);
}
