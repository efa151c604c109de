/* Left-looking supernodal Cholesky (Ng and Peyton, 1993). Each rank adds up its own updates to a shared supernode, and
 * sends the sum to the owner (Ashcraft, Eisenstat and Liu, 1990). */
#include "precond/cholesky/factor.h"

#include <petscblaslapack.h>

/* C = alpha A A(1:n, :)' + beta C, for an A of m rows and k columns. */
static void Outer(PetscInt m, PetscInt n, PetscInt k, PetscReal alpha, const PetscReal *A, PetscInt lda, PetscReal beta,
                  PetscReal *C, PetscInt ldc)
{
  const PetscBLASInt bm = (PetscBLASInt)m, bn = (PetscBLASInt)n, bk = (PetscBLASInt)k, ba = (PetscBLASInt)lda,
                     bc = (PetscBLASInt)ldc;

  BLASgemm_("N", "T", &bm, &bn, &bk, &alpha, A, &ba, A, &ba, &beta, C, &bc);
}

static PetscReal *Column(const RSANESupernode *node, PetscInt j)
{
  return node->panel.values + (size_t)j * (size_t)node->panel.height;
}

static size_t Size(const RSANESupernode *node)
{
  return (size_t)node->panel.height * (size_t)node->panel.width;
}

PetscErrorCode RSANEFactorAllocate(RSANEFactor *L)
{
  PetscFunctionBegin;
  if (L->values) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < L->nodes; s++) L->stored += L->node[s].owner == L->rank ? Size(&L->node[s]) : 0;
  PetscCall(RSANEMalloc(L->stored, &L->values));
  PetscReal *next = L->values;

  for (RSANESupernode *node = L->node; node < L->node + L->nodes; node++) {
    if (node->owner != L->rank) continue;
    node->panel.values = next;
    next += Size(node);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the lower triangle of P A P' into this rank's panels. `cursor` starts as zeros. */
static void Load(RSANEFactor *L, RSANEPattern A, const PetscReal values[], PetscReal scale, PetscReal shift,
                 PetscInt cursor[])
{
  for (PetscInt i = 0; i < L->n; i++) {
    for (PetscInt e = A.start[L->tree.order[i]]; e < A.start[L->tree.order[i] + 1]; e++) {
      const PetscInt j = L->tree.position[A.col[e]];

      if (j > i || j < 0 || L->node[L->nodeof[j]].owner != L->rank) continue;
      const PetscInt        s = L->nodeof[j];
      const RSANESupernode *node = &L->node[s];

      while (node->panel.rows[cursor[s]] < i && cursor[s] + 1 < node->panel.height) cursor[s]++;
      if (node->panel.rows[cursor[s]] == i) Column(node, j - node->first)[cursor[s]] = scale * values[e];
    }
    const RSANESupernode *own = &L->node[L->nodeof[i]];

    if (own->owner == L->rank) Column(own, i - own->first)[i - own->first] -= shift;
  }
}

/* Subtracts from `target` the outer product of source's rows from `top` on, and returns the first of them that is not
   a column of target. place[i] is where target keeps row i. */
static PetscInt Update(const RSANEFactor *L, const RSANESupernode *source, PetscInt top, RSANESupernode *target,
                       const PetscInt place[], PetscInt relative[], PetscReal work[])
{
  const PetscInt m = source->panel.height - top;
  PetscInt       n = 0;

  for (PetscInt i = 0; i < m; i++) relative[i] = place[source->panel.rows[top + i]];
  while (n < m && relative[n] < target->panel.width) n++;
  if (relative[m - 1] - relative[0] == m - 1 && !source->negatives) { /* the rows are consecutive in both */
    Outer(m, n, source->panel.width, -1, Column(source, 0) + top, source->panel.height, 1,
          Column(target, relative[0]) + relative[0], target->panel.height);
    return top + n;
  }
  Outer(m, n, source->panel.width, 1, Column(source, 0) + top, source->panel.height, 0, work, m);
  for (PetscInt k = source->negative; k < source->negative + source->negatives; k++)
    Outer(m, n, 1, -2, Column(source, L->negative[k] - source->first) + top, source->panel.height, 1, work, m);
  for (PetscInt j = 0; j < n; j++, work += m) {
    PetscReal *column = Column(target, relative[j]);

    for (PetscInt i = j; i < m; i++) column[relative[i]] -= work[i];
  }
  return top + n;
}

/* Factors the diagonal block a column at a time, and lists its negative pivots. */
static PetscBool FactorSigned(RSANEFactor *L, RSANESupernode *node, PetscInt allowed)
{
  for (PetscInt j = 0; j < node->panel.width; j++) {
    PetscReal      *column = Column(node, j);
    const PetscReal root = copysign(sqrt(fabs(column[j])), column[j]), sign = copysign(1, root);

    if (root == 0 || (root < 0 && L->negatives == allowed)) return PETSC_FALSE;
    if (root < 0) L->negative[L->negatives++] = node->first + j;
    for (PetscInt i = j; i < node->panel.width; i++) column[i] /= root;
    for (PetscInt k = j + 1; k < node->panel.width; k++)
      for (PetscInt i = k; i < node->panel.width; i++) Column(node, k)[i] -= sign * column[k] * column[i];
  }
  return PETSC_TRUE;
}

/* Factors a panel that has had all its updates, and inverts its diagonal block so that solves are only products. */
static PetscBool FactorPanel(RSANEFactor *L, RSANESupernode *node, PetscInt allowed, PetscReal work[])
{
  const PetscBLASInt width = (PetscBLASInt)node->panel.width, height = (PetscBLASInt)node->panel.height;
  const RSANEBlock all = RSANEBlockPacked(node->panel.values, height, width), diagonal = RSANEBlockRows(all, 0, width);
  const RSANEBlock inverse = RSANEBlockPacked(work, width, width);
  PetscBLASInt     info;

  node->negative = L->negatives;
  if (L->negatives < allowed) info = !FactorSigned(L, node, allowed);
  else LAPACKpotrf_("L", &width, node->panel.values, &height, &info);
  node->negatives = L->negatives - node->negative;
  if (info) return PETSC_FALSE;
  /* Not every LAPACK stops at a NaN. */
  for (PetscInt j = 0; j < width; j++)
    if (PetscIsInfOrNanReal(Column(node, j)[j])) return PETSC_FALSE;
  L->kernels->divide(diagonal, RSANEBlockRows(all, width, height - width));
  for (PetscInt k = node->negative; k < L->negatives; k++)
    for (PetscInt i = width; i < height; i++) Column(node, L->negative[k] - node->first)[i] *= -1;
  RSANEBlockIdentity(inverse);
  L->kernels->divide(diagonal, inverse);
  RSANEBlockTranspose(inverse, diagonal);
  return PETSC_TRUE;
}

/* A finished supernode waits in the list of the next one that it updates, which is that of its row `top`. */
typedef struct {
  PetscInt *head, *next, *top;
} Lists;

static void Enlist(const RSANEFactor *L, Lists lists, PetscInt s, PetscInt top)
{
  if (top == L->node[s].panel.height) return;
  const PetscInt target = L->nodeof[L->node[s].panel.rows[top]];

  lists.top[s] = top;
  lists.next[s] = lists.head[target];
  lists.head[target] = s;
}

typedef struct {
  Lists      lists;
  PetscInt  *place, *relative;
  PetscReal *product, *others; /* panels: of one update, and of the sum of those to another rank's supernode */
} Work;

/* After a failure it only keeps the other ranks from waiting. */
static PetscErrorCode Eliminate(RSANEFactor *L, PetscInt s, PetscInt allowed, const Work *w, PetscBool *ok)
{
  RSANESupernode *node = &L->node[s], other = *node, *target = node->owner == L->rank ? node : &other;

  PetscFunctionBegin;
  other.panel.values = w->others;
  if (target != node) PetscCall(PetscArrayzero(w->others, Size(node)));
  for (PetscInt i = 0; i < node->panel.height; i++) w->place[node->panel.rows[i]] = i;
  for (PetscInt d = w->lists.head[s], next; d >= 0 && *ok; d = next) {
    next = w->lists.next[d];
    Enlist(L, w->lists, d, Update(L, &L->node[d], w->lists.top[d], target, w->place, w->relative, w->product));
  }
  if (node->shared) PetscCall(RSANEFactorCollect(L, node, (PetscInt)Size(node), target->panel.values));
  if (target != node || !*ok) PetscFunctionReturn(PETSC_SUCCESS);
  *ok = FactorPanel(L, node, allowed, w->product);
  Enlist(L, w->lists, s, node->panel.width);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* First each rank's subtrees, and then what is shared. */
static PetscErrorCode EliminateAll(RSANEFactor *L, PetscInt allowed, const Work *w, PetscBool *ok)
{
  PetscFunctionBegin;
  *ok = PETSC_TRUE;
  for (int shared = 0; shared < 2 && *ok; shared++) {
    for (PetscInt s = 0; s < L->nodes; s++)
      if ((int)L->node[s].shared == shared) PetscCall(Eliminate(L, s, allowed, w, ok));
    PetscReal negatives = *ok ? (PetscReal)L->negatives : INFINITY;

    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &negatives, 1, MPIU_REAL, MPI_SUM, L->team));
    *ok = (PetscBool)(negatives <= (PetscReal)allowed);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEFactorCompute(RSANEFactor *L, RSANEPattern A, const PetscReal values[], PetscReal scale,
                                  PetscReal shift, PetscInt allowed, PetscBool *ok)
{
  const size_t nodes = (size_t)L->nodes, panel = (size_t)L->tallest * RSANE_PANEL_WIDTH;
  Work         w;

  PetscFunctionBegin;
  PetscCall(RSANEFree(L->negative));
  PetscCall(RSANEMalloc(allowed, &L->negative));
  L->negatives = 0;
  PetscCall(RSANECalloc(3 * nodes + (size_t)(L->n + L->tallest), &w.lists.head));
  PetscCall(RSANEMalloc(2 * panel, &w.product));
  w.lists.next = w.lists.head + nodes;
  w.lists.top = w.lists.next + nodes;
  w.place = w.lists.top + nodes;
  w.relative = w.place + L->n;
  w.others = w.product + panel;
  PetscCall(PetscArrayzero(L->values, L->stored));
  Load(L, A, values, scale, shift, w.lists.top);
  for (PetscInt s = 0; s < L->nodes; s++) w.lists.head[s] = -1;
  PetscCall(EliminateAll(L, allowed, &w, ok));
  PetscCall(RSANEFree(w.lists.head));
  PetscCall(RSANEFree(w.product));
  if (!L->rank) PetscCall(PetscLogFlops(L->tree.flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}
