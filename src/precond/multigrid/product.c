/* Products of sparse matrices, a row at a time (Gustavson, 1978). */
#include "precond/multigrid/sparse.h"

enum { RUN = RSANE_SPARSE_RUN };

/* Rows of the right factor, in runs of consecutive columns. Two runs have the same columns, and then the same slot, or
   none in common. Without `offset`, each entry is a run and its column the slot. */
typedef struct {
  PetscInt  *start, *slot, *offset;
  PetscReal *val;
} Runs;

/* A slot is the sums so far of its columns, and then the last row that touched them. */
typedef union {
  PetscReal sum;
  PetscInt  row;
} Cell;

typedef struct {
  Runs      own, fetched;
  PetscInt  width, slots; /* the width is 1 or RUN */
  PetscInt *first;        /* column of each slot */
  PetscInt *list;         /* the slots that a row has touched */
  Cell     *cells;
} Product;

static void MarkBreaks(const RSANESparse *B, char breaks[])
{
  for (PetscInt i = 0; i < B->rows; i++) {
    PetscInt next = 0;

    for (PetscInt e = B->start[i]; e < B->start[i + 1]; next = B->col[e++] + 1)
      if (B->col[e] != next) breaks[next] = breaks[B->col[e]] = 1;
    breaks[next] = 1;
  }
}

static PetscErrorCode ListRuns(const RSANESparse *B, const Product *p, const PetscInt slot[], Runs *runs)
{
  PetscInt count = 0;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < B->start[B->rows]; e++) count += p->first[slot[B->col[e]]] == B->col[e];
  PetscCall(RSANEMalloc(B->rows + 1, &runs->start));
  PetscCall(RSANEMalloc(count, &runs->slot));
  PetscCall(RSANEMalloc(count, &runs->offset));
  runs->start[0] = count = 0;
  for (PetscInt i = 0; i < B->rows; runs->start[++i] = count)
    for (PetscInt e = B->start[i], s; e < B->start[i + 1]; e += p->first[s + 1] - p->first[s]) {
      runs->slot[count] = s = slot[B->col[e]];
      runs->offset[count++] = e;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindRuns(const RSANESparse *B, const RSANESparse *F, PetscInt columns, Product *p)
{
  PetscInt *slot;
  char     *breaks;

  PetscFunctionBegin;
  PetscCall(RSANECalloc(columns + 1, &breaks));
  PetscCall(RSANEMalloc(columns, &slot));
  PetscCall(RSANEMalloc(columns + 1, &p->first));
  MarkBreaks(B, breaks);
  MarkBreaks(F, breaks);
  p->width = RUN;
  p->slots = 0;
  for (PetscInt j = 0; j < columns; j++) {
    if (j == 0 || breaks[j] || j - p->first[p->slots - 1] == RUN) p->first[p->slots++] = j;
    slot[j] = p->slots - 1;
  }
  p->first[p->slots] = columns;
  PetscCall(ListRuns(B, p, slot, &p->own));
  PetscCall(ListRuns(F, p, slot, &p->fetched));
  PetscCall(RSANEFree(breaks));
  PetscCall(RSANEFree(slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(const RSANESparse *B, const RSANESparse *F, PetscInt columns, Product *p)
{
  PetscFunctionBegin;
  *p = (Product){{B->start, B->col, NULL, B->val}, {F->start, F->col, NULL, F->val}, .width = 1, .slots = columns};
  if (B->runs) PetscCall(FindRuns(B, F, columns, p));
  PetscCall(RSANEMalloc(p->slots + 1, &p->list));
  PetscCall(RSANECalloc((size_t)p->slots * (size_t)(p->width + 1), &p->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(Product *p)
{
  Runs *const both[] = {&p->own, &p->fetched};

  PetscFunctionBegin;
  for (int k = 0; k < 2 && p->first; k++) {
    PetscCall(RSANEFree(both[k]->start));
    PetscCall(RSANEFree(both[k]->slot));
    PetscCall(RSANEFree(both[k]->offset));
  }
  PetscCall(RSANEFree(p->first));
  PetscCall(RSANEFree(p->list));
  PetscCall(RSANEFree(p->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends row i of the product to C, and returns the number of multiplications. `stamp` is new for each call. Rows are
   short and irregular, so the inner loop has no branch: a short run adds what follows it to sums that nobody reads. */
static inline __attribute__((always_inline)) PetscInt64 MultiplyRowOf(PetscInt width, const RSANESparse *A, PetscInt i,
                                                                      PetscInt stamp, const Product *p, RSANESparse *C)
{
  PetscInt *restrict list = p->list;
  Cell *restrict cells = p->cells;
  PetscInt   length = 0, end = C->start[i];
  PetscInt64 work = 0;

  for (PetscInt a = A->start[i]; a < A->start[i + 1]; a++) {
    const Runs      from = A->col[a] < A->own ? p->own : p->fetched;
    const PetscInt  k = A->col[a] < A->own ? A->col[a] : A->col[a] - A->own, last = from.start[k + 1];
    const PetscReal factor = A->val[a];

    work += last - from.start[k];
    for (PetscInt b = from.start[k]; b < last; b++) {
      Cell *const      cell = cells + (size_t)from.slot[b] * (size_t)(width + 1);
      const PetscReal *val = from.val + (width == 1 ? b : from.offset[b]);
      PetscReal        terms[RUN];

      for (PetscInt l = 0; l < width; l++) terms[l] = factor * val[l];
      list[length] = from.slot[b];
      length += cell[width].row != stamp;
      cell[width].row = stamp;
      for (PetscInt l = 0; l < width; l++) cell[l].sum += terms[l];
    }
  }
  for (PetscInt k = 0; k < length; k++) {
    Cell *const    cell = cells + (size_t)list[k] * (size_t)(width + 1);
    const PetscInt first = width == 1 ? list[k] : p->first[list[k]];

    for (PetscInt l = 0; l < width; l++) {
      C->col[end + l] = first + l;
      C->val[end + l] = cell[l].sum;
      cell[l].sum = 0;
    }
    end += width == 1 ? 1 : p->first[list[k] + 1] - first;
  }
  C->start[i + 1] = end;
  return width == 1 ? work : 2 * work; /* a run takes about as long as two entries */
}

static PetscInt64 MultiplyRow(const RSANESparse *A, PetscInt i, PetscInt stamp, const Product *p, RSANESparse *C)
{
  return p->width == 1 ? MultiplyRowOf(1, A, i, stamp, p, C) : MultiplyRowOf(RUN, A, i, stamp, p, C);
}

/* A little more than the entries of the product, judged from a sample of rows. Room that fits the product can be found
   where earlier matrices were, which room for the worst case could not. */
static PetscErrorCode EstimateEntries(const RSANESparse *A, const Product *p, RSANESparse *C, PetscInt64 *entries)
{
  enum { EVERY = 53 };
  const PetscInt columns = C->own + C->ghosts;

  PetscFunctionBegin;
  *entries = columns;
  PetscCall(RSANESparseResize(C, columns));
  for (PetscInt i = EVERY / 2; i < A->rows; i += EVERY) {
    C->start[i] = 0;
    (void)MultiplyRow(A, i, -i, p, C);
    *entries += (PetscInt64)(EVERY + 4) * C->start[i + 1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseMultiply(const RSANESparse *A, const RSANESparse *B, PetscReal *allowance, RSANESparse *C)
{
  PetscInt64  room = 0, estimate = 0;
  RSANESparse F;
  Product     p;

  PetscFunctionBegin;
  PetscCall(RSANESparseCreate(A->rowmap, B, 0, C));
  PetscCall(RSANESparseFetchRows(A, B, C, &F));
  PetscCall(Begin(B, &F, C->own + C->ghosts, &p));
  if (*allowance >= 0) PetscCall(EstimateEntries(A, &p, C, &estimate));
  if ((PetscReal)estimate > *allowance) *allowance = -1;
  for (PetscInt i = 0; i < A->rows; i++) {
    const PetscInt64 need = (PetscInt64)C->start[i] + C->own + C->ghosts;

    if (need >= PETSC_INT_MAX - RUN) *allowance = -1;
    if (*allowance >= 0 && need > room) {
      room = PetscMin(PetscMax(estimate, need + room / 2), PETSC_INT_MAX - RUN);
      PetscCall(RSANESparseResize(C, (PetscInt)room));
    }
    if (*allowance < 0) C->start[i + 1] = C->start[i];
    else *allowance -= (PetscReal)MultiplyRow(A, i, i + 1, &p, C);
  }
  PetscCall(RSANESparseResize(C, C->start[C->rows]));
  PetscCall(End(&p));
  PetscCall(RSANESparseDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseGalerkin(const RSANESparse *P, RSANESparse *A, PetscBool keep, PetscReal *allowance,
                                   RSANESparse *C)
{
  RSANESparse AP, R;

  PetscFunctionBegin;
  PetscCall(RSANESparseMultiply(A, P, allowance, &AP));
  if (!keep) PetscCall(RSANESparseDestroy(A));
  PetscCall(RSANESparseTranspose(P, &R));
  PetscCall(RSANESparseMultiply(&R, &AP, allowance, C));
  PetscCall(RSANESparseTrimGhosts(C));
  PetscCall(RSANESparseDestroy(&AP));
  PetscCall(RSANESparseDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}
