/* The type rsane_cholesky. Rank 0 orders the matrix and counts its factor, which decides where that is computed. */
#include "kernels/csr.h"
#include "precond/cholesky/distributed.h"
#include "precond/cholesky/gathered.h"
#include "sys/limit.h"

typedef enum { UNDECIDED, GATHERED, DISTRIBUTED } Place;
static const char *const places[] = {"auto", "gathered", "distributed", "Place", "", NULL};

typedef struct {
  Place         wanted, place;
  PetscBool     dissect; /* MUMPS should order by nested dissection */
  uint64_t      pattern; /* a hash of the one that was analysed */
  RSANEGathered gathered;
  PC            mumps;
} Cholesky;

/* Bytes for each entry of a factor on one rank, of one by MUMPS, and of the matrix while rank 0 orders it. */
static const PetscReal GATHERED_BYTES = 11, DISTRIBUTED_BYTES = 16, ORDERING_BYTES = 40;

/* Nominal nanoseconds to factor on one rank. Below the first MUMPS is not worth having, since its sums depend on the
 * order in which messages arrive. Above the second it wins on two ranks already. */
static const PetscReal SHORT = 5e8, LONG = 2.5e9;

/* A matrix of so few rows always has room. */
enum { FEW_ROWS = 1000 };

/* Nominal nanoseconds. */
static PetscReal OrderingTime(PetscReal rows, PetscReal entries)
{
  return 400 * rows + 10 * entries;
}

static PetscReal FactorTime(const RSANEElimination *tree, RSANEPattern A)
{
  return 200 * (PetscReal)A.n + 4 * (PetscReal)A.start[A.n] + 7 * tree->entries + 0.03 * tree->flops;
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

/* What rank 0 tells the others. */
typedef struct {
  PetscReal buildtime, applytime, entries, bytes;
  Place     place;
  PetscBool dissect;
} Plan;

/* Chooses where to factor in at most `allowed` nanoseconds. */
static Plan Choose(const RSANEGathered *g, Place wanted, PetscReal allowed, RSANERoom room)
{
  const RSANEPattern A = RSANEGatheredPattern(g);
  const PetscReal    n = (PetscReal)A.n, entries = g->L.tree.entries, time = FactorTime(&g->L.tree, A);
  const PetscReal    latency = 2 * RSANE_MESSAGE_TIME * PetscLog2Real(g->size);
  /* MUMPS orders again, its speed grows more slowly than the ranks, and its solves pay more for each row. */
  const PetscReal speedup = 0.9 * PetscPowReal(g->size, 0.75);
  const PetscReal shared = 8 * OrderingTime(n, g->entries[g->size]) + time / speedup;
  const PetscBool large = (PetscBool)(time > LONG || (time > SHORT && shared < time));
  const Plan      one = {time, 40 * n + entries + latency, entries, GATHERED_BYTES * entries, GATHERED, PETSC_FALSE};
  const Plan      all = {
           shared, (300 * n + entries) / speedup + 20 * latency, entries, DISTRIBUTED_BYTES * entries, DISTRIBUTED, large};
  const PetscBool fitsone = (PetscBool)(one.bytes <= room.root),
                  fitsall = (PetscBool)(all.bytes <= g->size * room.each);

  if (!wanted)
    wanted = PetscDefined(HAVE_MUMPS) && g->size > 1 && fitsall && (large || !fitsone) ? DISTRIBUTED : GATHERED;
  Plan plan = wanted == GATHERED ? one : all;

  if (!(wanted == GATHERED ? fitsone : fitsall) || plan.buildtime > allowed) plan.place = UNDECIDED;
  return plan;
}

static PetscErrorCode Reset(PC pc)
{
  Cholesky *c = RSANEPCSelf(pc)->data;

  PetscFunctionBegin;
  PetscCall(RSANEGatheredReset(&c->gathered));
  PetscCall(PCDestroy(&c->mumps));
  c->place = UNDECIDED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static uint64_t Hash(uint64_t hash, PetscInt count, const PetscInt numbers[])
{
  for (PetscInt k = 0; k < count; k++) hash += RSANEMix(((uint64_t)k << 32) + (uint64_t)numbers[k]);
  return RSANEMix(hash + 1);
}

/* Drops an analysis of another pattern. The matrix is often a temporary one, so its state would not tell. */
static PetscErrorCode CheckPattern(PC pc, Mat A)
{
  Cholesky      *c = RSANEPCSelf(pc)->data;
  RSANELocalRows a;
  uint64_t       hash = 0;

  PetscFunctionBegin;
  PetscCall(RSANELocalRowsGet(A, &a));
  const RSANECsr parts[] = {a.own, a.ghost};

  for (int p = 0; p < 2 && parts[p].start; p++)
    hash = Hash(Hash(hash, parts[p].rows + 1, parts[p].start), parts[p].start[parts[p].rows], parts[p].column);
  hash = Hash(hash, a.ghost.cols, a.ghosts);
  PetscCall(RSANELocalRowsRestore(&a));
  PetscBool changed = (PetscBool)(hash != c->pattern);

  PetscCall(RSANEAny(RSANEComm(pc), &changed));
  if (changed) PetscCall(Reset(pc));
  c->pattern = hash;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Estimate(PC pc, RSANEShifted M, PetscReal budget)
{
  RSANEPCType   *self = RSANEPCSelf(pc);
  Cholesky      *c = self->data;
  RSANEGathered *g = &c->gathered;
  PetscReal      product;
  PetscInt       n;
  MatInfo        info;
  Plan           plan = {0};
  RSANERoom      room = {INFINITY, INFINITY};

  PetscFunctionBegin;
  PetscCall(CheckPattern(pc, M.A));
  if (c->place) PetscFunctionReturn(PETSC_SUCCESS);
  self->cost = (RSANEPCCost){INFINITY, INFINITY, INFINITY};
  PetscCall(RSANEPCProductTime(M.A, &product));
  PetscCall(MatGetSize(M.A, &n, NULL));
  PetscCall(MatGetInfo(M.A, MAT_GLOBAL_SUM, &info));
  const PetscReal ordering = OrderingTime(n, info.nz_used), allowed = PetscMin(budget, 1e100) * product - ordering;

  if (allowed < ordering || info.nz_used + (PetscReal)n > 0.4 * PETSC_MPI_INT_MAX) PetscFunctionReturn(PETSC_SUCCESS);
  if (n > FEW_ROWS) PetscCall(RSANEGetRoom(RSANEComm(pc), &room));
  if (ORDERING_BYTES * info.nz_used > room.root) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEGatheredSetUp(g, M.A));
  if (!g->rank) {
    PetscCall(Order(RSANEGatheredPattern(g), allowed, &g->L.tree));
    plan = Choose(g, c->wanted, allowed, room);
  }
  PetscCallMPI(MPI_Bcast(&plan, sizeof plan, MPI_BYTE, 0, g->comm));
  c->dissect = plan.dissect;
  c->place = plan.place;
  if (c->place != GATHERED) PetscCall(RSANEGatheredReset(g));
  self->cost = (RSANEPCCost){c->place ? plan.buildtime / product : INFINITY, plan.applytime / product, plan.bytes};
  if (c->place == DISTRIBUTED)
    PetscCall(PetscStrncpy(self->description, "Cholesky factor by MUMPS", sizeof self->description));
  else
    PetscCall(
        PetscSNPrintf(self->description, sizeof self->description, "Cholesky factor of %.0f entries", plan.entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PC pc, RSANEShifted M)
{
  Cholesky *c = RSANEPCSelf(pc)->data;
  PetscBool ok = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Estimate(pc, M, INFINITY));
  if (c->place == DISTRIBUTED) PetscFunctionReturn(RSANECholeskyDistributed(pc, M, c->dissect, &c->mumps));
  if (c->place) PetscCall(RSANEGatheredFactor(&c->gathered, M, &ok));
  if (!ok) pc->failedreason = c->place ? PC_FACTOR_NUMERIC_ZEROPIVOT : PC_FACTOR_OUTMEMORY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, RSANEBlock R, RSANEBlock W)
{
  Cholesky *c = RSANEPCSelf(pc)->data;

  PetscFunctionBegin;
  PetscCheck(c->place, RSANEComm(pc), PETSC_ERR_ARG_WRONGSTATE, "The Cholesky factor is not built");
  PetscCall(c->mumps ? RSANEPCApply(c->mumps, R, W) : RSANEGatheredSolve(&c->gathered, R, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Options(PC pc, RSANEOptionItems PetscOptionsObject)
{
  Cholesky *c = RSANEPCSelf(pc)->data;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Options of rsane_cholesky");
  PetscCall(PetscOptionsEnum("-pc_rsane_cholesky_place", "Factor on rank 0, or on all ranks by MUMPS", NULL, places,
                             (PetscEnum)c->wanted, (PetscEnum *)&c->wanted, NULL));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCCreate_Cholesky(PC pc)
{
  static const RSANEPCOps ops = {sizeof(Cholesky), Estimate, Build, Apply, Reset, Options};

  return RSANEPCSetOps(pc, &ops);
}
