/* Divides a factor among a team. Each subtree of the elimination tree that is light enough goes to one rank, and the
   supernodes above them go to the ranks in turn (Geist and Ng, 1989). */
#include "precond/cholesky/factor.h"

enum { FINEST = 32 }; /* the lightest subtrees that are tried have one part in so many of a rank's work */

static const PetscReal SERIAL = 0.5; /* the share of the work above the subtrees that does not divide */

static PetscReal Work(const RSANESupernode *node)
{
  const PetscReal height = (PetscReal)node->panel.height, width = (PetscReal)node->panel.width;

  return RSANEFactorTime(width, width * height, width * PetscSqr(height - width / 2));
}

static PetscInt Parent(const RSANEFactor *L, PetscInt s)
{
  const RSANEPanel *panel = &L->node[s].panel;

  return panel->height > panel->width ? L->nodeof[panel->rows[panel->width]] : L->nodes;
}

/* Shares the supernodes whose subtrees weigh more than `limit`, and cuts the sequence of the other subtrees into equal
   parts. Returns the time that this would take. */
static PetscReal Assign(RSANEFactor *L, PetscMPIInt ranks, const PetscReal subtree[], PetscReal limit)
{
  PetscReal   above = 0, before = 0, load = 0, most = 0;
  PetscMPIInt turn = 0, owner = 0;

  for (PetscInt s = 0; s < L->nodes; s++) {
    L->node[s].shared = (PetscBool)(subtree[s] > limit);
    if (L->node[s].shared) above += Work(&L->node[s]);
  }
  for (PetscInt s = L->nodes - 1; s >= 0; s--) {
    const PetscInt parent = Parent(L, s);

    if (!L->node[s].shared && (parent == L->nodes || L->node[parent].shared)) {
      const PetscReal   middle = (before + subtree[s] / 2) / (subtree[L->nodes] - above);
      const PetscMPIInt next = PetscMin((PetscMPIInt)(middle * ranks), ranks - 1);

      load = (next == owner ? load : 0) + subtree[s];
      most = fmax(most, load);
      before += subtree[s];
      owner = next;
    }
    L->node[s].owner = L->node[s].shared ? turn++ % ranks : owner;
  }
  return most + above * (SERIAL + (1 - SERIAL) / ranks);
}

static PetscErrorCode Divide(RSANEFactor *L, PetscMPIInt ranks)
{
  PetscReal *subtree, best = INFINITY, chosen = INFINITY;

  PetscFunctionBegin;
  PetscCall(RSANECalloc(L->nodes + 1, &subtree));
  for (PetscInt s = 0; s < L->nodes; s++) {
    subtree[s] += Work(&L->node[s]);
    subtree[Parent(L, s)] += subtree[s];
  }
  for (PetscInt parts = 1; parts <= FINEST * ranks && ranks > 1; parts += 1 + parts / 2) {
    const PetscReal limit = subtree[L->nodes] / (PetscReal)parts, time = Assign(L, ranks, subtree, limit);

    if (time < best) chosen = limit;
    best = fmin(best, time);
  }
  (void)Assign(L, ranks, subtree, chosen);
  PetscCall(RSANEFree(subtree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the supernodes that are other ranks' alone, and numbers the remaining columns from 0. */
static PetscErrorCode KeepOwn(RSANEFactor *L)
{
  PetscInt *local, n = 0, nodes = 0, *rows = L->rows;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(L->n, &local));
  for (PetscInt j = 0; j < L->n; j++) {
    const RSANESupernode *node = &L->node[L->nodeof[j]];

    local[j] = L->tree.position[L->tree.order[j]] = node->shared || node->owner == L->rank ? n : -1;
    if (local[j] >= 0) L->tree.order[n++] = L->tree.order[j];
  }
  for (PetscInt s = 0; s < L->nodes; s++) {
    RSANESupernode node = L->node[s];

    if (local[node.first] < 0) continue;
    node.first = local[node.first];
    for (PetscInt i = 0; i < node.panel.height; i++) rows[i] = local[node.panel.rows[i]];
    for (PetscInt j = 0; j < node.panel.width; j++) L->nodeof[node.first + j] = nodes;
    node.panel.rows = rows;
    rows += node.panel.height;
    L->node[nodes++] = node;
  }
  L->n = n;
  L->nodes = nodes;
  PetscCall(RSANEResize(rows - L->rows, &L->rows));
  PetscCall(RSANEFree(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEFactorShare(RSANEFactor *L, MPI_Comm team, PetscMPIInt ranks)
{
  PetscFunctionBegin;
  L->team = team;
  PetscCallMPI(MPI_Comm_rank(team, &L->rank));
  PetscCall(Divide(L, ranks));
  PetscCall(KeepOwn(L));
  PetscFunctionReturn(PETSC_SUCCESS);
}
