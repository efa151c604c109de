/* The choice of coarse points: the first pass of Ruge and Stueben (1987) inside each rank, and independent sets for
   what that leaves at the boundaries, much as in De Sterck, Yang and Heys (2006). */
#include "precond/multigrid/coarsen.h"

/* Undecided points wait in circular lists, one for each measure. The heads of the lists follow the points. */
typedef struct {
  PetscInt next, previous, measure; /* the measure is negative once the point is decided */
} Link;

typedef struct {
  Link    *link;
  PetscInt points, top;
} Queue;

static inline void Remove(Queue *queue, PetscInt i)
{
  Link *link = queue->link;

  link[link[i].previous].next = link[i].next;
  link[link[i].next].previous = link[i].previous;
  link[i].measure = -1;
}

static inline void Insert(Queue *queue, PetscInt i, PetscInt measure)
{
  Link          *link = queue->link;
  const PetscInt head = queue->points + measure, last = link[head].previous;

  link[i] = (Link){head, last, measure};
  link[last].next = link[head].previous = i;
  queue->top = PetscMax(queue->top, measure);
}

/* Changes the measures of the undecided points on which i depends. */
static inline void Reweigh(Queue *queue, const RSANESparse *S, PetscInt i, PetscInt change)
{
  for (PetscInt e = S->start[i]; e < S->start[i + 1]; e++) {
    const PetscInt j = S->col[e];

    if (j >= S->own || queue->link[j].measure < 0) continue;
    const PetscInt measure = queue->link[j].measure + change;

    Remove(queue, j);
    Insert(queue, j, measure);
  }
}

/* The local points that depend on j are dependent[start[j]] to dependent[start[j + 1] - 1]. */
static void ListDependents(const RSANESparse *S, PetscInt start[], PetscInt dependent[])
{
  for (PetscInt e = 0; e < S->start[S->rows]; e++) start[S->col[e] + 2]++;
  for (PetscInt j = 0; j < S->own + S->ghosts; j++) start[j + 2] += start[j + 1];
  for (PetscInt i = 0; i < S->rows; i++)
    for (PetscInt e = S->start[i]; e < S->start[i + 1]; e++) dependent[start[S->col[e] + 1]++] = i;
}

/* A point's measure counts its undecided dependents once and its fine ones twice. The largest becomes coarse. */
static PetscErrorCode SplitInside(const RSANESparse *S, PetscReal state[])
{
  const PetscInt n = S->rows;
  Queue          queue = {.points = n};
  PetscInt      *start, *dependent, most = 0;

  PetscFunctionBegin;
  PetscCall(RSANECalloc(n + S->ghosts + 2, &start));
  PetscCall(RSANEMalloc(S->start[n], &dependent));
  ListDependents(S, start, dependent);
  for (PetscInt i = 0; i < n; i++) most = PetscMax(most, start[i + 1] - start[i]);
  PetscCall(RSANEMalloc(n + 2 * most + 1, &queue.link));
  for (PetscInt head = n; head <= n + 2 * most; head++) queue.link[head] = (Link){head, head, -1};
  for (PetscInt i = 0; i < n; i++) {
    state[i] = S->start[i + 1] > S->start[i] ? RSANE_UNDECIDED : RSANE_FINE;
    queue.link[i].measure = -1;
    if (state[i] == RSANE_UNDECIDED) Insert(&queue, i, start[i + 1] - start[i]);
  }
  while (queue.top > 0) {
    const PetscInt i = queue.link[n + queue.top].next;

    if (i >= n) {
      queue.top--;
      continue;
    }
    Remove(&queue, i);
    state[i] = RSANE_COARSE;
    for (PetscInt e = start[i]; e < start[i + 1]; e++) {
      const PetscInt j = dependent[e];

      if (queue.link[j].measure < 0) continue;
      Remove(&queue, j);
      state[j] = RSANE_FINE;
      Reweigh(&queue, S, j, 1);
    }
    Reweigh(&queue, S, i, -1);
  }
  PetscCall(RSANEFree(queue.link));
  PetscCall(RSANEFree(start));
  PetscCall(RSANEFree(dependent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An undecided point becomes fine if it depends on a coarse one. Otherwise it becomes coarse, unless it may `wait` and
   depends on an undecided ghost whose lot is higher. */
static void Settle(const RSANESparse *S, PetscBool wait, PetscReal state[])
{
  for (PetscInt i = 0; i < S->rows; i++) {
    if (state[i] != RSANE_UNDECIDED) continue;
    const uint64_t lot = RSANEMix((uint64_t)S->colmap->rstart + (uint64_t)i);
    PetscReal      outcome = RSANE_COARSE;

    for (PetscInt e = S->start[i]; e < S->start[i + 1] && outcome != RSANE_FINE; e++) {
      const PetscInt j = S->col[e];

      if (state[j] == RSANE_COARSE) outcome = RSANE_FINE;
      else if (wait && j >= S->own && state[j] == RSANE_UNDECIDED && RSANEMix((uint64_t)S->ghost[j - S->own]) > lot)
        outcome = RSANE_UNDECIDED;
    }
    state[i] = outcome;
  }
}

PetscErrorCode RSANECoarsenSplit(const RSANESparse *S, RSANEHalo halo, PetscReal state[])
{
  PetscFunctionBegin;
  PetscCall(SplitInside(S, state));
  PetscCall(RSANESparseShare(S, halo, state));
  for (PetscInt rounds = 5; rounds > 0; rounds--) {
    Settle(S, (PetscBool)(rounds > 1), state);
    PetscCall(RSANESparseShare(S, halo, state));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
