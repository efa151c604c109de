#include "precond/multigrid/sparse.h"

#include "kernels/csr.h"

#include <petscsf.h>

PetscErrorCode RSANESparseResize(RSANESparse *A, PetscInt entries)
{
  PetscFunctionBegin;
  PetscCall(RSANEResize((size_t)entries + 1, &A->col));
  PetscCall(RSANEResize((size_t)entries + 1, &A->val));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseCreate(PetscLayout rowmap, const RSANESparse *like, PetscInt entries, RSANESparse *A)
{
  PetscFunctionBegin;
  *A = (RSANESparse){.rows = rowmap->n, .own = like->colmap->n, .ghosts = like->ghosts};
  PetscCall(PetscLayoutReference(rowmap, &A->rowmap));
  PetscCall(PetscLayoutReference(like->colmap, &A->colmap));
  PetscCall(RSANEMalloc(A->ghosts + 1, &A->ghost));
  if (like->ghost) PetscCall(PetscArraycpy(A->ghost, like->ghost, A->ghosts));
  PetscCall(RSANEMalloc(A->rows + 1, &A->start));
  PetscCall(RSANEMalloc((size_t)entries + 1, &A->col));
  PetscCall(RSANEMalloc((size_t)entries + 1, &A->val));
  A->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseDestroy(RSANESparse *A)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(&A->rowmap));
  PetscCall(PetscLayoutDestroy(&A->colmap));
  PetscCall(RSANEFree(A->ghost));
  PetscCall(RSANEFree(A->start));
  PetscCall(RSANEFree(A->col));
  PetscCall(RSANEFree(A->val));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends row i of `part` to A, whose entries so far number `end`, and returns the new end. */
static PetscInt Append(RSANECsr part, PetscInt i, PetscInt offset, PetscReal scale, RSANESparse *A, PetscInt end)
{
  for (PetscInt e = part.start[i]; e < part.start[i + 1]; e++) {
    A->col[end] = part.column[e] + offset;
    A->val[end] = scale * part.value[e];
    end += part.value[e] != 0;
  }
  return end;
}

PetscErrorCode RSANESparseFromMat(Mat M, PetscReal scale, RSANESparse *A)
{
  RSANELocalRows local;
  RSANESparse    like = {0};

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(M, &like.colmap, NULL));
  PetscCall(RSANELocalRowsGet(M, &local));
  const PetscInt n = local.own.rows;

  like.ghosts = local.ghost.cols;
  like.ghost = (PetscInt *)local.ghosts;
  PetscCall(
      RSANESparseCreate(like.colmap, &like, n + local.own.start[n] + (like.ghosts ? local.ghost.start[n] : 0), A));
  for (PetscInt i = 0; i < n; i++) {
    PetscInt end = Append(local.own, i, 0, scale, A, A->start[i]), e = A->start[i];

    while (e < end && A->col[e] != i) e++;
    if (e == end) {
      A->col[end] = i;
      A->val[end++] = 0;
    }
    A->start[i + 1] = like.ghosts ? Append(local.ghost, i, n, scale, A, end) : end;
  }
  PetscCall(RSANELocalRowsRestore(&local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseCopy(const RSANESparse *A, RSANESparse *copy)
{
  PetscFunctionBegin;
  PetscCall(RSANESparseCreate(A->rowmap, A, A->start[A->rows], copy));
  PetscCall(PetscArraycpy(copy->start, A->start, A->rows + 1));
  PetscCall(PetscArraycpy(copy->col, A->col, A->start[A->rows]));
  PetscCall(PetscArraycpy(copy->val, A->val, A->start[A->rows]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseToMat(const RSANESparse *A, Mat *M)
{
  PetscInt *own, *other, *col;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(A->rows, &own, A->rows, &other, A->own + A->ghosts, &col));
  for (PetscInt i = 0; i < A->rows; i++)
    for (PetscInt e = A->start[i]; e < A->start[i + 1]; e++) (A->col[e] < A->own ? own : other)[i]++;
  PetscCall(MatCreateAIJ(A->rowmap->comm, A->rows, A->own, A->rowmap->N, A->colmap->N, 0, own, 0, other, M));
  PetscCall(MatSetOption(*M, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  for (PetscInt i = 0; i < A->rows; i++) {
    const PetscInt row = A->rowmap->rstart + i, length = A->start[i + 1] - A->start[i];

    for (PetscInt k = 0; k < length; k++) col[k] = RSANESparseGlobal(A, A->col[A->start[i] + k]);
    PetscCall(MatSetValues(*M, 1, &row, length, col, A->val + A->start[i], INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree3(own, other, col));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The place of a global column in a hash table of mask + 1 places, each 0 or one more than the number of a ghost. */
static inline PetscInt *Find(const RSANESparse *A, PetscInt table[], size_t mask, PetscInt global)
{
  size_t at = (size_t)((uint64_t)global * 0x9e3779b97f4a7c15U >> 32) & mask;

  while (table[at] && A->ghost[table[at] - 1] != global) at = (at + 1) & mask;
  return &table[at];
}

PetscErrorCode RSANESparseLocalize(RSANESparse *A, PetscInt count, PetscInt col[])
{
  const PetscInt first = A->colmap->rstart, end = A->colmap->rend;
  PetscInt      *table;
  size_t         most = (size_t)A->ghosts, mask = 1;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < count; e++) most += (col[e] < first) | (col[e] >= end);
  most = PetscMin(most, (size_t)(A->colmap->N - A->own));
  while (mask < 2 * most) mask = 2 * mask + 1;
  PetscCall(RSANEResize(most, &A->ghost));
  PetscCall(RSANECalloc(mask + 1, &table));
  for (PetscInt g = 0; g < A->ghosts; g++) *Find(A, table, mask, A->ghost[g]) = g + 1;
  for (PetscInt e = 0; e < count; e++) {
    if (col[e] >= first && col[e] < end) {
      col[e] -= first;
      continue;
    }
    PetscInt *place = Find(A, table, mask, col[e]);

    if (!*place) {
      A->ghost[A->ghosts++] = col[e];
      *place = A->ghosts;
    }
    col[e] = A->own + *place - 1;
  }
  PetscCall(RSANEFree(table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseTrimGhosts(RSANESparse *A)
{
  PetscInt *number, *old = A->ghost;

  PetscFunctionBegin;
  if (!A->ghosts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(A->ghosts, &number));
  PetscCall(RSANEMalloc(A->ghosts, &A->ghost));
  A->ghosts = 0;
  for (PetscInt e = 0, end = A->start[A->rows]; e < end; e++) {
    const PetscInt g = A->col[e] - A->own;

    if (g < 0) continue;
    if (!number[g]) {
      A->ghost[A->ghosts++] = old[g];
      number[g] = A->ghosts;
    }
    A->col[e] = A->own + number[g] - 1;
  }
  PetscCall(PetscFree(number));
  PetscCall(RSANEFree(old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseShare(const RSANESparse *A, RSANEHalo halo, PetscReal values[])
{
  PetscFunctionBegin;
  PetscCall(RSANEHaloBegin(halo, (RSANEHaloArray){values, sizeof *values, 1, 1, 1}));
  PetscCall(RSANEHaloEnd(halo, (RSANEHaloArray){A->ghosts ? values + A->own : NULL, sizeof *values, 1, 1, 1}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A star forest whose leaves are A's ghost columns, and whose roots are their owners. */
static PetscErrorCode LinkGhosts(const RSANESparse *A, PetscSF *sf)
{
  PetscFunctionBegin;
  PetscCall(PetscSFCreate(A->colmap->comm, sf));
  PetscCall(PetscSFSetType(*sf, PETSCSFBASIC));
  PetscCall(PetscSFSetGraphLayout(*sf, A->colmap, A->ghosts, NULL, PETSC_OWN_POINTER, A->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a forest of rows, one of their entries: leaf row g has the entries start[g] to start[g + 1] - 1, counted from
   start[0], and its owner has them from remote[g] on, among its `roots`. */
static PetscErrorCode LinkEntries(PetscSF rows, PetscInt roots, const PetscInt start[], const PetscInt remote[],
                                  PetscSF *sf)
{
  const PetscSFNode *owner;
  PetscSFNode       *link;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(rows, NULL, &count, NULL, &owner));
  PetscCall(PetscMalloc1(start[count] - start[0], &link));
  for (PetscInt g = 0; g < count; g++)
    for (PetscInt e = start[g]; e < start[g + 1]; e++)
      link[e - start[0]] = (PetscSFNode){.rank = owner[g].rank, .index = remote[g] + e - start[g]};
  PetscCall(PetscSFCreate(RSANEComm(rows), sf));
  PetscCall(PetscSFSetType(*sf, PETSCSFBASIC));
  PetscCall(PetscSFSetGraph(*sf, roots, start[count] - start[0], NULL, PETSC_OWN_POINTER, link, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fetch(PetscSF sf, MPI_Datatype type, const void *roots, void *leaves)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(sf, type, roots, leaves, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, type, roots, leaves, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Deliver(PetscSF sf, MPI_Datatype type, const void *leaves, void *roots)
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(sf, type, leaves, roots, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(sf, type, leaves, roots, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Transposes A's rows here into the rows of T and, after them, rows for A's ghosts, which then go to their owners. In
   each row of T this rank's entries come first, and then the others' in the order of their ranks. */
PetscErrorCode RSANESparseTranspose(const RSANESparse *A, RSANESparse *T)
{
  const PetscInt own = A->own, all = own + A->ghosts;
  PetscInt      *length, *start, *remote, *base;
  PetscSF        rows, entries;

  PetscFunctionBegin;
  PetscCall(RSANECalloc(all + 1, &length));
  PetscCall(RSANECalloc(all + 1, &start));
  PetscCall(RSANECalloc(A->ghosts, &remote));
  PetscCall(RSANECalloc(A->ghosts, &base));
  for (PetscInt e = 0; e < A->start[A->rows]; e++) length[A->col[e]]++;
  PetscCall(LinkGhosts(A, &rows));
  PetscCall(PetscSFFetchAndOpBegin(rows, MPIU_INT, length, length + own, remote, MPI_SUM));
  PetscCall(PetscSFFetchAndOpEnd(rows, MPIU_INT, length, length + own, remote, MPI_SUM));
  for (PetscInt j = 0; j < all; j++) start[j + 1] = start[j] + length[j];
  PetscCall(Fetch(rows, MPIU_INT, start, base));
  for (PetscInt g = 0; g < A->ghosts; g++) remote[g] += base[g];
  PetscCall(LinkEntries(rows, start[own], start + own, remote, &entries));

  PetscCall(RSANESparseCreate(A->colmap, &(RSANESparse){.colmap = A->rowmap}, start[all], T));
  PetscCall(PetscArraycpy(T->start, start, own + 1));
  for (PetscInt i = 0; i < A->rows; i++) {
    for (PetscInt e = A->start[i]; e < A->start[i + 1]; e++) {
      const PetscInt to = start[A->col[e]]++;

      T->col[to] = A->rowmap->rstart + i;
      T->val[to] = A->val[e];
    }
  }
  PetscCall(Deliver(entries, MPIU_INT, T->col + T->start[own], T->col));
  PetscCall(Deliver(entries, MPIU_REAL, T->val + T->start[own], T->val));
  PetscCall(RSANESparseLocalize(T, T->start[own], T->col));
  PetscCall(PetscSFDestroy(&rows));
  PetscCall(PetscSFDestroy(&entries));
  PetscCall(RSANEFree(length));
  PetscCall(RSANEFree(start));
  PetscCall(RSANEFree(remote));
  PetscCall(RSANEFree(base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gets the rows of B that A's ghost columns name, with their columns numbered as in C, which gains ghosts for them. */
static PetscErrorCode FetchRows(const RSANESparse *A, const RSANESparse *B, RSANESparse *C, RSANESparse *F)
{
  const PetscInt *sent;
  PetscInt       *remote, *global;
  RSANERankCount  targets;
  const PetscInt *offset;
  PetscSF         rows, entries;

  PetscFunctionBegin;
  *F = (RSANESparse){.rows = A->ghosts};
  PetscCall(RSANEMalloc(F->rows + 1, &F->start));
  PetscCall(RSANEMalloc(F->rows, &remote));
  PetscCall(RSANEMalloc(B->start[B->rows], &global));
  PetscCall(LinkGhosts(A, &rows));
  PetscCall(Fetch(rows, MPIU_INT, B->start, remote));
  PetscCall(Fetch(rows, MPIU_INT, B->start + 1, F->start + 1));
  F->start[0] = 0;
  for (PetscInt g = 0; g < F->rows; g++) F->start[g + 1] += F->start[g] - remote[g];
  PetscCall(RSANEMalloc(F->start[F->rows], &F->col));
  PetscCall(RSANEMalloc(F->start[F->rows], &F->val));
  PetscCall(LinkEntries(rows, B->start[B->rows], F->start, remote, &entries));
  PetscCall(PetscSFGetLeafRanks(rows, &targets, NULL, &offset, &sent));
  for (PetscInt k = 0; targets && k < offset[targets]; k++)
    for (PetscInt e = B->start[sent[k]]; e < B->start[sent[k] + 1]; e++) global[e] = RSANESparseGlobal(B, B->col[e]);
  PetscCall(Fetch(entries, MPIU_INT, global, F->col));
  PetscCall(Fetch(entries, MPIU_REAL, B->val, F->val));
  PetscCall(RSANESparseLocalize(C, F->start[F->rows], F->col));
  PetscCall(PetscSFDestroy(&rows));
  PetscCall(PetscSFDestroy(&entries));
  PetscCall(RSANEFree(remote));
  PetscCall(RSANEFree(global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum so far in one column of a product, and the last row that touched it. */
typedef struct {
  PetscReal sum;
  PetscInt  row;
} Slot;

/* Appends row i of A B to C, and returns the number of multiplications. Rows are short and irregular, so the inner loop
   is written without a branch. */
static PetscInt64 MultiplyRow(const RSANESparse *A, PetscInt i, const RSANESparse *B, const RSANESparse *F,
                              Slot *restrict slot, RSANESparse *C)
{
  PetscInt *restrict list = C->col + C->start[i];
  PetscInt   length = 0;
  PetscInt64 work = 0;

  for (PetscInt a = A->start[i]; a < A->start[i + 1]; a++) {
    const RSANESparse *from = A->col[a] < A->own ? B : F;
    const PetscInt     k = A->col[a] < A->own ? A->col[a] : A->col[a] - A->own;
    const PetscReal    factor = A->val[a], *val = from->val;
    const PetscInt    *col = from->col, end = from->start[k + 1];

    work += end - from->start[k];
    for (PetscInt b = from->start[k]; b < end; b++) {
      const PetscInt j = col[b];

      list[length] = j;
      length += slot[j].row != i + 1;
      slot[j].row = i + 1;
      slot[j].sum += factor * val[b];
    }
  }
  for (PetscInt k = 0; k < length; k++) {
    C->val[C->start[i] + k] = slot[list[k]].sum;
    slot[list[k]].sum = 0;
  }
  C->start[i + 1] = C->start[i] + length;
  return work;
}

/* A little more than the entries of A B, judged from a sample of rows. Room that fits the product can be found where
   earlier matrices were, which room for the worst case could not. */
static PetscErrorCode EstimateEntries(const RSANESparse *A, const RSANESparse *B, const RSANESparse *F, Slot slot[],
                                      RSANESparse *C, PetscInt64 *entries)
{
  enum { EVERY = 53 };
  const PetscInt columns = C->own + C->ghosts;

  PetscFunctionBegin;
  *entries = columns;
  PetscCall(RSANESparseResize(C, columns));
  for (PetscInt i = EVERY / 2; i < A->rows; i += EVERY) {
    C->start[i] = 0;
    (void)MultiplyRow(A, i, B, F, slot, C);
    *entries += (PetscInt64)(EVERY + 4) * C->start[i + 1];
    for (PetscInt e = 0; e < C->start[i + 1]; e++) slot[C->col[e]].row = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseMultiply(const RSANESparse *A, const RSANESparse *B, PetscReal *allowance, RSANESparse *C)
{
  PetscInt64  room = 0, estimate = 0;
  RSANESparse F;
  Slot       *slot;

  PetscFunctionBegin;
  PetscCall(RSANESparseCreate(A->rowmap, B, 0, C));
  PetscCall(FetchRows(A, B, C, &F));
  PetscCall(RSANECalloc(C->own + C->ghosts, &slot));
  if (*allowance >= 0) PetscCall(EstimateEntries(A, B, &F, slot, C, &estimate));
  if ((PetscReal)estimate > *allowance) *allowance = -1;
  for (PetscInt i = 0; i < A->rows; i++) {
    const PetscInt64 need = (PetscInt64)C->start[i] + C->own + C->ghosts;

    if (need >= PETSC_INT_MAX) *allowance = -1;
    if (*allowance >= 0 && need > room) {
      room = PetscMin(PetscMax(estimate, need + room / 2), PETSC_INT_MAX - 1);
      PetscCall(RSANESparseResize(C, (PetscInt)room));
    }
    if (*allowance < 0) C->start[i + 1] = C->start[i];
    else *allowance -= (PetscReal)MultiplyRow(A, i, B, &F, slot, C);
  }
  PetscCall(RSANESparseResize(C, C->start[C->rows]));
  PetscCall(RSANEFree(slot));
  PetscCall(RSANESparseDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseGalerkin(const RSANESparse *P, PetscReal *allowance, RSANESparse *A)
{
  RSANESparse AP, R;

  PetscFunctionBegin;
  PetscCall(RSANESparseMultiply(A, P, allowance, &AP));
  PetscCall(RSANESparseDestroy(A));
  PetscCall(RSANESparseTranspose(P, &R));
  PetscCall(RSANESparseMultiply(&R, &AP, allowance, A));
  PetscCall(RSANESparseTrimGhosts(A));
  PetscCall(RSANESparseDestroy(&AP));
  PetscCall(RSANESparseDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}
