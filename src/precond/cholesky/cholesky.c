/* The type rsane_cholesky. A team of ranks orders the matrix and counts its factor, which decides where that is
 * computed. */
#include "kernels/csr.h"
#include "precond/cholesky/distributed.h"
#include "precond/cholesky/gathered.h"
#include "sys/limit.h"

typedef enum { UNDECIDED, GATHERED, DISTRIBUTED } Place;
static const char *const places[] = {"auto", "gathered", "distributed", "Place", "", NULL};

typedef struct {
  Place         wanted, place;
  PetscBool     dissect; /* MUMPS should order by nested dissection */
  PetscMPIInt   ranks;
  uint64_t      pattern; /* a hash of the one that was analysed */
  RSANEGathered gathered;
  PC            mumps;
} Cholesky;

/* Bytes for each entry of our factor, of one by MUMPS, and of the matrix on a rank that orders it. */
static const PetscReal GATHERED_BYTES = 11, DISTRIBUTED_BYTES = 16, ORDERING_BYTES = 40;

/* Nominal nanoseconds for the team to factor, below which MUMPS is not worth having: its sums depend on the order in
   which messages arrive. */
static const PetscReal SHORT = 5e8;

/* Each member of the team holds the whole matrix, and the top of the tree soon limits what more of them gain. */
enum { MOST_MEMBERS = 8 };
static const PetscReal MEMBER_TIME = 5e6; /* to order the matrix, for each member beyond the first */
static const PetscReal TEAM_POWER = 0.7;  /* their speed grows with this power of their number */
static const PetscReal IMBALANCE = 1.5;   /* of their shares of the factor */

/* A matrix of so few rows always has room. */
enum { FEW_ROWS = 1000 };

/* Nominal nanoseconds. */
static PetscReal OrderingTime(PetscReal rows, PetscReal entries)
{
  return 400 * rows + 10 * entries;
}

static PetscReal FactorTime(const RSANEElimination *tree, RSANEPattern A)
{
  return RSANEFactorTime(A.n, tree->entries, tree->flops) + 4 * (PetscReal)A.start[A.n];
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
    /* AMD symmetrizes for itself, and PETSc would first do so too. */
    PetscCall(MatSetOption(graph, MAT_STRUCTURALLY_SYMMETRIC, (PetscBool)(PetscDefined(HAVE_SUITESPARSE) && !t)));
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
  PetscReal   buildtime, applytime, entries, bytes;
  Place       place;
  PetscBool   dissect;
  PetscMPIInt ranks; /* that hold a gathered factor */
} Plan;

/* Chooses where to factor in at most `allowed` nanoseconds. */
static Plan Choose(const RSANEGathered *g, Place wanted, PetscReal allowed, RSANERoom room)
{
  const RSANEPattern A = RSANEGatheredPattern(g);
  const PetscReal    n = (PetscReal)A.n, entries = g->L.tree.entries, time = FactorTime(&g->L.tree, A);
  const PetscReal    latency = 2 * RSANE_MESSAGE_TIME * PetscLog2Real(g->size), bytes = GATHERED_BYTES * entries;
  const PetscMPIInt  ranks = IMBALANCE * bytes <= g->members * room.each ? g->members : 1;
  const PetscReal    gain = pow(ranks, TEAM_POWER), own = time / gain;
  /* MUMPS orders again, its speed grows more slowly than the ranks, and its solves pay more for each row. */
  const PetscReal speedup = 0.9 * PetscPowReal(g->size, 0.75);
  const PetscReal shared = 8 * OrderingTime(n, g->entries) + time / speedup;
  const PetscBool large = (PetscBool)(own > SHORT && shared < own);
  const Plan      one = {own, (40 * n + entries) / gain + latency, entries, bytes, GATHERED, PETSC_FALSE, ranks};
  const Plan      all = {shared,
                         (300 * n + entries) / speedup + 20 * latency,
                         entries,
                         DISTRIBUTED_BYTES * entries,
                         DISTRIBUTED,
                         (PetscBool)(time > SHORT),
                         0};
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
  PetscMPIInt    members;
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
  PetscCallMPI(MPI_Comm_size(RSANEComm(pc), &members));
  members = (PetscMPIInt)fmin(fmin(members, MOST_MEMBERS), 1 + ordering / MEMBER_TIME);
  PetscCall(RSANEGatheredSetUp(g, M.A, ORDERING_BYTES * info.nz_used > room.each ? 1 : members));
  if (g->rank < g->members) PetscCall(Order(RSANEGatheredPattern(g), allowed, &g->L.tree));
  if (!g->rank) plan = Choose(g, c->wanted, allowed, room);
  PetscCallMPI(MPI_Bcast(&plan, sizeof plan, MPI_BYTE, 0, g->comm));
  c->dissect = plan.dissect;
  c->ranks = plan.ranks;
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
  if (c->place && !c->gathered.halo)
    PetscCall(RSANEGatheredAnalyse(&c->gathered, M.A, c->ranks, RSANEPCSelf(pc)->kernel));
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
  PetscCall(PetscOptionsEnum("-pc_rsane_cholesky_place", "Factor on the first few ranks, or on all ranks by MUMPS",
                             NULL, places, (PetscEnum)c->wanted, (PetscEnum *)&c->wanted, NULL));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPCCreate_Cholesky(PC pc)
{
  static const RSANEPCOps ops = {sizeof(Cholesky), Estimate, Build, Apply, Reset, Options, 0};

  return RSANEPCSetOps(pc, &ops);
}
