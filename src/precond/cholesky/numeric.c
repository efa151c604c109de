/* Left-looking supernodal Cholesky (Ng and Peyton, 1993), and solves with its factor. */
#include "precond/cholesky/factor.h"

#include <petscblaslapack.h>

/* C = alpha op(A) op(B) + beta C, with C of m rows and n columns. */
static void Gemm(const char *opa, const char *opb, PetscInt m, PetscInt n, PetscInt k, PetscReal alpha,
                 const PetscReal *A, PetscInt lda, const PetscReal *B, PetscInt ldb, PetscReal beta, PetscReal *C)
{
  const PetscBLASInt bm = (PetscBLASInt)m, bn = (PetscBLASInt)n, bk = (PetscBLASInt)k, ba = (PetscBLASInt)lda,
                     bb = (PetscBLASInt)ldb, one = 1;

  if (m > 1) BLASgemm_(opa, opb, &bm, &bn, &bk, &alpha, A, &ba, B, &bb, &beta, C, &bm);
  else if (*opb == 'T') BLASgemv_("N", &bn, &bk, &alpha, B, &bb, A, &ba, &beta, C, &one);
  else BLASgemv_("T", &bk, &bn, &alpha, B, &bb, A, &ba, &beta, C, &one);
}

static PetscReal *Column(const RSANESupernode *node, PetscInt j)
{
  return node->panel + (size_t)j * (size_t)node->height;
}

static PetscErrorCode Allocate(RSANEFactor *L)
{
  size_t offset = 0;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(L->stored, &L->values));
  PetscCall(RSANEMalloc((size_t)L->tallest * RSANE_SUPERNODE_WIDTH, &L->work));
  for (PetscInt s = 0; s < L->nodes; s++) {
    L->node[s].panel = L->values + offset;
    offset += (size_t)L->node[s].height * (size_t)L->node[s].width;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the lower triangle of P A P' into the panels. `cursor` starts as zeros. */
static void Load(RSANEFactor *L, RSANEPattern A, const PetscReal values[], PetscReal scale, PetscReal shift,
                 PetscInt cursor[])
{
  for (PetscInt i = 0; i < L->n; i++) {
    for (PetscInt e = A.start[L->tree.order[i]]; e < A.start[L->tree.order[i] + 1]; e++) {
      const PetscInt j = L->tree.position[A.col[e]];

      if (j > i) continue;
      const PetscInt        s = L->nodeof[j];
      const RSANESupernode *node = &L->node[s];

      while (node->rows[cursor[s]] < i) cursor[s]++;
      Column(node, j - node->first)[cursor[s]] = scale * values[e];
    }
    const RSANESupernode *own = &L->node[L->nodeof[i]];

    Column(own, i - own->first)[i - own->first] -= shift;
  }
}

/* Subtracts from `target` the outer product of source's rows from `top` on, and returns the first of them that is not
   a column of target. place[i] is where target keeps row i. */
static PetscInt Update(const RSANEFactor *L, const RSANESupernode *source, PetscInt top, RSANESupernode *target,
                       const PetscInt place[], PetscInt relative[], PetscReal work[])
{
  const PetscInt m = source->height - top;
  PetscInt       n = 0;

  for (PetscInt i = 0; i < m; i++) relative[i] = place[source->rows[top + i]];
  while (n < m && relative[n] < target->width) n++;
  Gemm("N", "T", m, n, source->width, 1, source->panel + top, source->height, source->panel + top, source->height, 0,
       work);
  for (PetscInt k = 0; k < source->negatives; k++) {
    const PetscReal *column = Column(source, L->negative[source->negative + k] - source->first) + top;

    Gemm("N", "T", m, n, 1, -2, column, source->height, column, source->height, 1, work);
  }
  for (PetscInt j = 0; j < n; j++, work += m) {
    PetscReal *column = Column(target, relative[j]);

    for (PetscInt i = j; i < m; i++) column[relative[i]] -= work[i];
  }
  return top + n;
}

/* Factors the diagonal block a column at a time, and lists its negative pivots. */
static PetscBool FactorSigned(RSANEFactor *L, RSANESupernode *node, PetscInt allowed)
{
  for (PetscInt j = 0; j < node->width; j++) {
    PetscReal      *column = Column(node, j);
    const PetscReal root = copysign(sqrt(fabs(column[j])), column[j]), sign = copysign(1, root);

    if (root == 0 || (root < 0 && L->negatives == allowed)) return PETSC_FALSE;
    if (root < 0) L->negative[L->negatives++] = node->first + j;
    for (PetscInt i = j; i < node->width; i++) column[i] /= root;
    for (PetscInt k = j + 1; k < node->width; k++)
      for (PetscInt i = k; i < node->width; i++) Column(node, k)[i] -= sign * column[k] * column[i];
  }
  return PETSC_TRUE;
}

/* Factors a panel that has had all its updates, and inverts its diagonal block so that solves are only products. */
static PetscBool FactorPanel(RSANEFactor *L, RSANESupernode *node, PetscInt allowed, PetscReal work[])
{
  const PetscBLASInt width = (PetscBLASInt)node->width, height = (PetscBLASInt)node->height, below = height - width;
  const PetscReal    one = 1;
  PetscBLASInt       info;

  node->negative = L->negatives;
  if (L->negatives < allowed) info = !FactorSigned(L, node, allowed);
  else LAPACKpotrf_("L", &width, node->panel, &height, &info);
  node->negatives = L->negatives - node->negative;
  if (info) return PETSC_FALSE;
  /* Not every LAPACK stops at a NaN. */
  for (PetscInt j = 0; j < width; j++)
    if (PetscIsInfOrNanReal(Column(node, j)[j])) return PETSC_FALSE;
  if (below) BLAStrsm_("R", "L", "T", "N", &below, &width, &one, node->panel, &height, node->panel + width, &height);
  for (PetscInt k = node->negative; k < L->negatives; k++)
    for (PetscInt i = width; i < height; i++) Column(node, L->negative[k] - node->first)[i] *= -1;
  for (PetscInt j = 0; j < width; j++)
    for (PetscInt i = 0; i < width; i++) work[j * width + i] = i == j;
  BLAStrsm_("L", "L", "N", "N", &width, &width, &one, node->panel, &height, work, &width);
  for (PetscInt j = 0; j < width; j++)
    for (PetscInt i = 0; i < width; i++) Column(node, j)[i] = work[j * width + i];
  return PETSC_TRUE;
}

/* A finished supernode waits in the list of the next one that it updates, which is that of its row `top`. */
typedef struct {
  PetscInt *head, *next, *top;
} Lists;

static void Enlist(const RSANEFactor *L, Lists lists, PetscInt s, PetscInt top)
{
  if (top == L->node[s].height) return;
  const PetscInt target = L->nodeof[L->node[s].rows[top]];

  lists.top[s] = top;
  lists.next[s] = lists.head[target];
  lists.head[target] = s;
}

PetscErrorCode RSANEFactorCompute(RSANEFactor *L, RSANEPattern A, const PetscReal values[], PetscReal scale,
                                  PetscReal shift, PetscInt allowed, PetscBool *ok)
{
  Lists     lists;
  PetscInt *place, *relative;

  PetscFunctionBegin;
  if (!L->values) PetscCall(Allocate(L));
  PetscCall(RSANEFree(L->negative));
  PetscCall(RSANEMalloc(allowed, &L->negative));
  L->negatives = 0;
  PetscCall(RSANECalloc(L->nodes, &lists.head));
  PetscCall(RSANECalloc(L->nodes, &lists.next));
  PetscCall(RSANECalloc(L->nodes, &lists.top));
  PetscCall(RSANECalloc(L->n, &place));
  PetscCall(RSANECalloc(L->tallest, &relative));
  PetscCall(PetscArrayzero(L->values, L->stored));
  Load(L, A, values, scale, shift, lists.top);
  for (PetscInt s = 0; s < L->nodes; s++) lists.head[s] = -1;
  *ok = PETSC_TRUE;
  for (PetscInt s = 0; s < L->nodes && *ok; s++) {
    RSANESupernode *node = &L->node[s];

    for (PetscInt i = 0; i < node->height; i++) place[node->rows[i]] = i;
    for (PetscInt d = lists.head[s], next; d >= 0; d = next) {
      next = lists.next[d];
      Enlist(L, lists, d, Update(L, &L->node[d], lists.top[d], node, place, relative, L->work));
    }
    *ok = FactorPanel(L, node, allowed, L->work);
    Enlist(L, lists, s, node->width);
  }
  PetscCall(RSANEFree(lists.head));
  PetscCall(RSANEFree(lists.next));
  PetscCall(RSANEFree(lists.top));
  PetscCall(RSANEFree(place));
  PetscCall(RSANEFree(relative));
  PetscCall(PetscLogFlops(L->tree.flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To BLAS, rows of k numbers are the columns of a matrix of k rows: the solves below are written transposed. */
static void Forward(const RSANESupernode *node, size_t k, PetscReal Y[], PetscReal work[])
{
  const PetscInt width = node->width, below = node->height - width, m = (PetscInt)k;
  PetscReal     *own = Y + k * (size_t)node->first;

  memcpy(work, own, k * (size_t)width * sizeof *work);
  Gemm("N", "T", m, width, width, 1, work, m, node->panel, node->height, 0, own);
  if (!below) return;
  Gemm("N", "T", m, below, width, 1, own, m, node->panel + width, node->height, 0, work);
  for (PetscInt i = width; i < node->height; i++, work += k)
    for (size_t c = 0; c < k; c++) Y[k * (size_t)node->rows[i] + c] -= work[c];
}

static void Backward(const RSANESupernode *node, size_t k, PetscReal Y[], PetscReal work[])
{
  const PetscInt width = node->width, below = node->height - width, m = (PetscInt)k;

  for (PetscInt i = 0; i < node->height; i++)
    for (size_t c = 0; c < k; c++) work[k * (size_t)i + c] = Y[k * (size_t)node->rows[i] + c];
  if (below)
    Gemm("N", "N", m, width, below, -1, work + k * (size_t)width, m, node->panel + width, node->height, 1, work);
  Gemm("N", "N", m, width, width, 1, work, m, node->panel, node->height, 0, Y + k * (size_t)node->first);
}

PetscErrorCode RSANEFactorSolve(RSANEFactor *L, PetscInt columns, PetscReal X[])
{
  const size_t k = (size_t)columns, n = (size_t)L->n;

  PetscFunctionBegin;
  if (!k || !n) PetscFunctionReturn(PETSC_SUCCESS);
  if (columns > L->columns) {
    L->columns = columns;
    PetscCall(RSANEFree(L->work));
    PetscCall(
        RSANEMalloc(PetscMax((size_t)L->tallest * RSANE_SUPERNODE_WIDTH, k * (n + (size_t)L->tallest)), &L->work));
  }
  PetscReal *Y = L->work, *work = Y + k * n;

  for (size_t i = 0; i < n; i++)
    for (size_t c = 0; c < k; c++) Y[k * i + c] = X[k * (size_t)L->tree.order[i] + c];
  for (PetscInt s = 0; s < L->nodes; s++) Forward(&L->node[s], k, Y, work);
  for (PetscInt j = 0; j < L->negatives; j++)
    for (size_t c = 0; c < k; c++) Y[k * (size_t)L->negative[j] + c] *= -1;
  for (PetscInt s = L->nodes - 1; s >= 0; s--) Backward(&L->node[s], k, Y, work);
  for (size_t i = 0; i < n; i++)
    for (size_t c = 0; c < k; c++) X[k * (size_t)L->tree.order[i] + c] = Y[k * i + c];
  PetscCall(PetscLogFlops(4 * L->tree.entries * (PetscReal)k));
  PetscFunctionReturn(PETSC_SUCCESS);
}
