#include "precond/multigrid/sparse.h"

#include "kernels/csr.h"

#include <petscsf.h>

PetscErrorCode RSANESparseResize(RSANESparse *A, PetscInt entries)
{
  PetscFunctionBegin;
  PetscCall(RSANEResize((size_t)entries + RSANE_SPARSE_RUN, &A->col));
  PetscCall(RSANEResize((size_t)entries + RSANE_SPARSE_RUN, &A->val));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseCreate(PetscLayout rowmap, const RSANESparse *like, PetscInt entries, RSANESparse *A)
{
  PetscFunctionBegin;
  *A = (RSANESparse){.rows = rowmap->n, .own = like->colmap->n, .ghosts = like->ghosts, .runs = like->runs};
  PetscCall(PetscLayoutReference(rowmap, &A->rowmap));
  PetscCall(PetscLayoutReference(like->colmap, &A->colmap));
  PetscCall(RSANEMalloc(A->ghosts + 1, &A->ghost));
  if (like->ghost) PetscCall(PetscArraycpy(A->ghost, like->ghost, A->ghosts));
  PetscCall(RSANEMalloc(A->rows + 1, &A->start));
  PetscCall(RSANEMalloc((size_t)entries + RSANE_SPARSE_RUN, &A->col));
  PetscCall(RSANEMalloc((size_t)entries + RSANE_SPARSE_RUN, &A->val));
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
  return RSANEHaloShare(halo, A->own, 1, sizeof *values, values);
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

/* One end of a forest of rows. Neighbor k has those from rows[first[k]] on, and `packed` their entries in turn. */
typedef struct {
  RSANERankCount     neighbors;
  const PetscMPIInt *ranks;
  const PetscInt    *first, *rows, *start;
  char              *entries, *packed;
} Side;

static size_t CountEntries(const Side *side, PetscInt k)
{
  size_t count = 0;

  for (PetscInt g = side->first[k]; g < side->first[k + 1]; g++)
    count += (size_t)(side->start[side->rows[g] + 1] - side->start[side->rows[g]]);
  return count;
}

static void CopyEntries(const Side *side, size_t size, PetscBool pack)
{
  char *packed = side->packed;

  for (PetscInt g = 0; side->neighbors && g < side->first[side->neighbors]; g++) {
    const PetscInt *start = side->start + side->rows[g];
    const size_t    bytes = size * (size_t)(start[1] - start[0]);
    char           *row = side->entries + size * (size_t)start[0];

    memcpy(pack ? packed : row, pack ? row : packed, bytes);
    packed += bytes;
  }
}

static PetscErrorCode Post(MPI_Comm comm, PetscMPIInt tag, PetscBool send, MPI_Datatype entry, size_t size, Side *side,
                           MPI_Request requests[])
{
  size_t all = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < side->neighbors; k++) all += CountEntries(side, k);
  PetscCall(RSANEMalloc(size * all, &side->packed));
  if (send) CopyEntries(side, size, PETSC_TRUE);
  char *at = side->packed;

  for (PetscInt k = 0; k < side->neighbors; k++) {
    PetscMPIInt count;

    PetscCall(PetscMPIIntCast((PetscInt)CountEntries(side, k), &count));
    if (send) PetscCallMPI(MPI_Isend(at, count, entry, side->ranks[k], tag, comm, &requests[k]));
    else PetscCallMPI(MPI_Irecv(at, count, entry, side->ranks[k], tag, comm, &requests[k]));
    at += size * (size_t)count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As Fetch(), for the entries of a forest of rows. A forest of the entries themselves, or an indexed datatype, would
   take several times as long. */
static PetscErrorCode FetchEntries(PetscSF rows, MPI_Datatype entry, size_t size, const PetscInt rootstart[],
                                   void *roots, const PetscInt leafstart[], void *leaves)
{
  Side         in = {.start = leafstart, .entries = leaves}, out = {.start = rootstart, .entries = roots};
  PetscMPIInt  tag;
  MPI_Request *requests;

  PetscFunctionBegin;
  PetscCall(PetscSFGetRootRanks(rows, &in.neighbors, &in.ranks, &in.first, &in.rows, NULL));
  PetscCall(PetscSFGetLeafRanks(rows, &out.neighbors, &out.ranks, &out.first, &out.rows));
  PetscCall(PetscObjectGetNewTag((PetscObject)rows, &tag));
  PetscCall(PetscMalloc1(in.neighbors + out.neighbors + 1, &requests));
  PetscCall(Post(RSANEComm(rows), tag, PETSC_FALSE, entry, size, &in, requests));
  PetscCall(Post(RSANEComm(rows), tag, PETSC_TRUE, entry, size, &out, requests + in.neighbors));
  PetscCallMPI(MPI_Waitall((PetscMPIInt)(in.neighbors + out.neighbors), requests, MPI_STATUSES_IGNORE));
  CopyEntries(&in, size, PETSC_FALSE);
  PetscCall(RSANEFree(in.packed));
  PetscCall(RSANEFree(out.packed));
  PetscCall(PetscFree(requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseFetchRows(const RSANESparse *A, const RSANESparse *B, RSANESparse *C, RSANESparse *F)
{
  const PetscInt *sent;
  PetscInt       *remote, *global;
  RSANERankCount  targets;
  const PetscInt *offset;
  PetscSF         rows;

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
  PetscCall(RSANEMalloc(F->start[F->rows] + RSANE_SPARSE_RUN, &F->val));
  PetscCall(PetscSFGetLeafRanks(rows, &targets, NULL, &offset, &sent));
  for (PetscInt k = 0; targets && k < offset[targets]; k++)
    for (PetscInt e = B->start[sent[k]]; e < B->start[sent[k] + 1]; e++) global[e] = RSANESparseGlobal(B, B->col[e]);
  PetscCall(FetchEntries(rows, MPIU_INT, sizeof *global, B->start, global, F->start, F->col));
  PetscCall(FetchEntries(rows, MPIU_REAL, sizeof *B->val, B->start, B->val, F->start, F->val));
  PetscCall(RSANESparseLocalize(C, F->start[F->rows], F->col));
  PetscCall(PetscSFDestroy(&rows));
  PetscCall(RSANEFree(remote));
  PetscCall(RSANEFree(global));
  PetscFunctionReturn(PETSC_SUCCESS);
}
