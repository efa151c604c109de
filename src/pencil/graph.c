#include "pencil/graph.h"

#include "sys/memory.h"

static const PetscReal THIN = 8; /* a graph is, beyond a depth of so many times the root of its rows */

PetscErrorCode RSANEGraphOpen(Mat A, RSANEGraph *g)
{
  PetscFunctionBegin;
  *g = (RSANEGraph){0};
  PetscCall(MatGetLayouts(A, &g->layout, NULL));
  PetscCall(RSANELocalRowsGet(A, &g->A));
  if (g->A.ghost.start) PetscCall(RSANEHaloCreate(g->layout, g->A.ghost.cols, g->A.ghosts, &g->halo));
  PetscCall(RSANEMalloc(g->layout->n + g->A.ghost.cols, &g->distance));
  PetscCall(RSANEMalloc(g->layout->n, &g->queue));
  PetscCall(RSANEMalloc(g->A.ghost.cols, &g->news));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGraphClose(RSANEGraph *g)
{
  PetscFunctionBegin;
  PetscCall(RSANELocalRowsRestore(&g->A));
  PetscCall(RSANEHaloDestroy(&g->halo));
  PetscCall(RSANEFree(g->distance));
  PetscCall(RSANEFree(g->queue));
  PetscCall(RSANEFree(g->news));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGraphBest(const RSANEGraph *g, const PetscInt score[], PetscInt *row)
{
  PetscInt best = -1, i = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < g->layout->n; k++) best = PetscMax(best, score[k]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &best, 1, MPIU_INT, MPI_MAX, g->layout->comm));
  while (i < g->layout->n && score[i] != best) i++;
  *row = i < g->layout->n ? g->layout->rstart + i : g->layout->N;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, row, 1, MPIU_INT, MPI_MIN, g->layout->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first row of all is often a Dirichlet row, with no neighbors. */
static PetscErrorCode FindStart(RSANEGraph *g, PetscInt *start)
{
  PetscReal entries = (PetscReal)(RSANECsrEntries(g->A.own) + RSANECsrEntries(g->A.ghost));

  PetscFunctionBegin;
  PetscCall(RSANESum(g->layout->comm, 1, &entries));
  const PetscInt enough = 2 + (PetscInt)(entries / (PetscReal)g->layout->N / 8);

  for (PetscInt i = 0; i < g->layout->n; i++) g->distance[i] = RSANELocalRowsLength(&g->A, i) >= enough;
  PetscCall(RSANEGraphBest(g, g->distance, start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void Visit(RSANEGraph *g, PetscInt i, PetscInt depth, PetscInt *end)
{
  if (g->distance[i] >= 0) return;
  g->distance[i] = depth;
  g->queue[(*end)++] = i;
}

/* Appends to the queue the new neighbors of its rows from `first` on. */
static PetscErrorCode Spread(RSANEGraph *g, PetscInt first, PetscInt depth, PetscInt *end)
{
  const RSANECsr  own = g->A.own, ghost = g->A.ghost;
  const PetscInt *named;
  PetscInt        news = 0, count;

  PetscFunctionBegin;
  for (PetscInt q = first, last = *end; q < last; q++) {
    const PetscInt i = g->queue[q];

    for (PetscInt k = own.start[i]; k < own.start[i + 1]; k++) Visit(g, own.column[k], depth, end);
    for (PetscInt k = 0; k < RSANECsrLength(ghost, i); k++) {
      const PetscInt j = ghost.column[ghost.start[i] + k];

      if (g->distance[own.rows + j] >= 0) continue;
      g->distance[own.rows + j] = depth;
      g->news[news++] = j;
    }
  }
  if (!g->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEHaloNotify(g->halo, news, g->news, &count, &named));
  for (PetscInt k = 0; k < count; k++) Visit(g, named[k], depth, end);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEGraphSearch(RSANEGraph *g, PetscInt start, PetscInt most, RSANELevels *levels)
{
  const PetscLayout map = g->layout;
  PetscInt          first = 0, end = 0;

  PetscFunctionBegin;
  if (start == PETSC_DECIDE) PetscCall(FindStart(g, &start));
  for (PetscInt i = 0; i < map->n + g->A.ghost.cols; i++) g->distance[i] = -1;
  if (start >= map->rstart && start < map->rend) Visit(g, start - map->rstart, 0, &end);
  most = PetscMin(most, (PetscInt)(THIN * sqrt((PetscReal)map->N)));
  *levels = (RSANELevels){.reached = 1};
  while (levels->depth < most) {
    const PetscInt last = end;

    PetscCall(Spread(g, first, levels->depth + 1, &end));
    first = last;
    PetscReal width = (PetscReal)(end - first);

    PetscCall(RSANESum(map->comm, 1, &width));
    levels->whole = (PetscBool)(width == 0);
    if (levels->whole) break;
    *levels = (RSANELevels){levels->depth + 1, levels->reached + width, fmax(levels->widest, width),
                            levels->cubes + width * width * width, PETSC_FALSE};
  }
  levels->reached /= (PetscReal)map->N;
  PetscFunctionReturn(PETSC_SUCCESS);
}
