/* Products of sparse matrices, a row at a time (Gustavson, 1978). */
#include "precond/multigrid/runs.h"

enum { RUN = RSANE_SPARSE_RUN };

/* A slot is the sums so far of its columns, and then the last row that touched them. */
typedef union {
  PetscReal sum;
  PetscInt  row;
} Cell;

typedef struct {
  RSANERuns runs;
  PetscInt *list; /* the slots that a row has touched */
  Cell     *cells;
} Product;

/* Appends row i of the product to C, and returns the number of multiplications. `stamp` is new for each call. Rows are
   short and irregular, so the inner loop has no branch. */
static inline __attribute__((always_inline)) PetscInt64 MultiplyRowOf(PetscInt width, const RSANESparse *A, PetscInt i,
                                                                      PetscInt stamp, const Product *p, RSANESparse *C)
{
  PetscInt *restrict list = p->list;
  Cell *restrict cells = p->cells;
  PetscInt   length = 0, end = C->start[i];
  PetscInt64 work = 0;

  for (PetscInt a = A->start[i]; a < A->start[i + 1]; a++) {
    const RSANERunRows from = A->col[a] < A->own ? p->runs.own : p->runs.ghost;
    const PetscInt     k = A->col[a] < A->own ? A->col[a] : A->col[a] - A->own, last = from.start[k + 1];
    const PetscReal    factor = A->val[a];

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
    const PetscInt first = width == 1 ? list[k] : p->runs.first[list[k]];

    for (PetscInt l = 0; l < width; l++) {
      C->col[end + l] = first + l;
      C->val[end + l] = cell[l].sum;
      cell[l].sum = 0;
    }
    end += width == 1 ? 1 : p->runs.first[list[k] + 1] - first;
  }
  C->start[i + 1] = end;
  return width == 1 ? work : RSANE_RUN_WORK * work;
}

static PetscInt64 MultiplyRow(const RSANESparse *A, PetscInt i, PetscInt stamp, const Product *p, RSANESparse *C)
{
  return !p->runs.first ? MultiplyRowOf(1, A, i, stamp, p, C) : MultiplyRowOf(RUN, A, i, stamp, p, C);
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
  PetscInt64 room = 0, estimate = 0;
  Product    p;

  PetscFunctionBegin;
  PetscCall(RSANESparseCreate(A->rowmap, B, 0, C));
  PetscCall(RSANERunsCreate(A, B, C, &p.runs));
  PetscCall(RSANEMalloc(p.runs.slots + 1, &p.list));
  PetscCall(RSANECalloc((size_t)p.runs.slots * (B->runs ? RUN + 1 : 2), &p.cells));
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
  PetscCall(RSANERunsDestroy(&p.runs));
  PetscCall(RSANEFree(p.list));
  PetscCall(RSANEFree(p.cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}
