/* TSQR (Demmel, Grigori, Hoemmen and Langou): Householder QR of pieces of X, then of their stacked R factors, and so on
   up a tree. Its lower levels are panels that fit in one rank's cache, and its upper levels a binary tree over the
   ranks. A piece with no more rows than columns is passed up as it is: padding it with zeros would let Q have entries
   in rows that do not exist. */
#include "block/lapack.h"
#include "block/qr.h"

enum { MAX_LEVELS = 64 };

/* A level factors `panels` pieces of A, and stacks what they pass up at the top of the next level's A. */
typedef struct {
  RSANEBlock  A;
  RSANEBlock  T; /* each panel's triangle in Q = I - V T V', side by side; V takes the panel's place */
  PetscInt    panels;
  PetscMPIInt child; /* the rank that supplies the last `childrows` rows of A */
  PetscInt    childrows;
} Level;

struct _n_RSANETSQR {
  MPI_Comm    comm; /* borrowed */
  PetscMPIInt tag, parent;
  PetscInt    p;
  int         count;
  Level       levels[MAX_LEVELS]; /* the first is X, and the last, which is not factored, goes to the parent */
  RSANEBlock  small, panel;
  PetscReal  *message;
};

static RSANEBlock Panel(const Level *level, PetscInt i)
{
  const PetscInt rows = level->A.rows / level->panels / 8 * 8;

  return RSANEBlockRows(level->A, i * rows, i + 1 < level->panels ? rows : level->A.rows - i * rows);
}

/* Adds a level above the last. `panels` says how the last is cut, and 0 that it moves up unfactored. */
static PetscErrorCode AddLevel(RSANETSQR tsqr, PetscInt panels, PetscMPIInt child, PetscInt childrows)
{
  Level         *below = &tsqr->levels[tsqr->count - 1], *level = &tsqr->levels[tsqr->count++];
  const PetscInt p = tsqr->p;

  PetscFunctionBegin;
  below->panels = panels;
  level->child = child;
  level->childrows = childrows;
  PetscCall(RSANEBlockAllocate(p, panels * p, &below->T));
  PetscCall(RSANEBlockAllocate((panels ? panels * p : below->A.rows) + childrows, p, &level->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt TopRows(RSANETSQR tsqr)
{
  return tsqr->levels[tsqr->count - 1].A.rows;
}

PetscErrorCode RSANETSQRCreate(PetscLayout rows, PetscInt p, RSANETSQR *tsqr)
{
  const PetscInt height = PetscMax(2 * RSANEBlockPanelRows(p), 16 * p);
  PetscMPIInt    rank, size;
  RSANETSQR      t;

  PetscFunctionBegin;
  PetscCall(PetscNew(&t));
  *tsqr = t;
  t->comm = rows->comm;
  t->p = p;
  t->parent = MPI_PROC_NULL;
  t->levels[t->count++].A.rows = rows->n;
  PetscCall(PetscCommGetNewTag(t->comm, &t->tag));
  PetscCallMPI(MPI_Comm_rank(t->comm, &rank));
  PetscCallMPI(MPI_Comm_size(t->comm, &size));
  while (TopRows(t) >= 2 * height) PetscCall(AddLevel(t, TopRows(t) / height, MPI_PROC_NULL, 0));
  for (PetscMPIInt step = 1; step < size && t->parent == MPI_PROC_NULL; step *= 2) {
    if (rank & step) t->parent = rank - step;
    else if (rank + step < size) {
      const PetscInt beneath = rows->range[PetscMin(rank + 2 * step, size)] - rows->range[rank + step];

      PetscCall(AddLevel(t, TopRows(t) > p, rank + step, PetscMin(beneath, p)));
    }
  }
  PetscCall(AddLevel(t, TopRows(t) > p || rank == 0, MPI_PROC_NULL, 0));
  PetscCall(RSANEBlockAllocate(p, 2 * p, &t->small));
  PetscCall(RSANEBlockAllocate(RSANEBlockPanelRows(2 * p), p, &t->panel));
  PetscCall(PetscMalloc1((size_t)p * (size_t)p, &t->message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANETSQRDestroy(RSANETSQR *tsqr)
{
  RSANETSQR t = *tsqr;

  PetscFunctionBegin;
  if (!t) PetscFunctionReturn(PETSC_SUCCESS);
  for (int l = 0; l < t->count; l++) {
    if (l > 0) PetscCall(RSANEBlockFree(&t->levels[l].A));
    PetscCall(RSANEBlockFree(&t->levels[l].T));
  }
  PetscCall(RSANEBlockFree(&t->small));
  PetscCall(RSANEBlockFree(&t->panel));
  PetscCall(PetscFree(t->message));
  PetscCall(PetscFree(*tsqr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Send(RSANETSQR tsqr, RSANEBlock A, PetscMPIInt to)
{
  PetscFunctionBegin;
  if (to == MPI_PROC_NULL || A.rows == 0) PetscFunctionReturn(PETSC_SUCCESS);
  RSANEBlockCopy(A, RSANEBlockPacked(tsqr->message, A.rows, A.cols));
  PetscCallMPI(MPI_Send(tsqr->message, (PetscMPIInt)(A.rows * A.cols), MPIU_REAL, to, tsqr->tag, tsqr->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Receive(RSANETSQR tsqr, RSANEBlock A, PetscMPIInt from)
{
  PetscFunctionBegin;
  if (from == MPI_PROC_NULL || A.rows == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Recv(tsqr->message, (PetscMPIInt)(A.rows * A.cols), MPIU_REAL, from, tsqr->tag, tsqr->comm,
                        MPI_STATUS_IGNORE));
  RSANEBlockCopy(RSANEBlockPacked(tsqr->message, A.rows, A.cols), A);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RSANEBlock ChildRows(const Level *level)
{
  return RSANEBlockRows(level->A, level->A.rows - level->childrows, level->childrows);
}

/* A = (I - V T V') [R; 0], with V written in full over A. */
static void FactorPanel(RSANEBlock A, RSANEBlock T, RSANEBlock R)
{
  PetscBLASInt info; /* reports only wrong sizes */

  RSANEgeqrt3_(RSANEBLASInt(A.rows), RSANEBLASInt(A.cols), A.a, RSANEBLASInt(A.ld), T.a, RSANEBLASInt(T.ld), &info);
  RSANEBlockSet(R, 0);
  for (PetscInt j = 0; j < A.cols; j++) {
    PetscReal *a = RSANEBlockColumn(A, j), *r = RSANEBlockColumn(R, j);

    for (PetscInt i = 0; i <= j; i++) {
      r[i] = a[i];
      a[i] = i == j;
    }
  }
}

/* V becomes (I - V T V') [C; 0], in one pass. */
static void ExpandPanel(RSANETSQR tsqr, RSANEBlock V, RSANEBlock T, RSANEBlock C)
{
  const PetscInt   p = tsqr->p;
  const RSANEBlock top = RSANEBlockRows(V, 0, p);
  const RSANEBlock VtC = RSANEBlockColumns(tsqr->small, 0, p), M = RSANEBlockColumns(tsqr->small, p, p);

  RSANEBlockGram(top, C, VtC);
  RSANEBlockMultiply(-1, T, VtC, 0, M);
  RSANEBlockRotate(V, M, tsqr->panel);
  RSANEBlockCombine(1, top, 1, C, top);
}

/* Writes R with a nonnegative diagonal, and leaves in `top` the signs that Q needs for that. */
static void FixSigns(RSANEBlock top, RSANEBlock R)
{
  RSANEBlockCopy(top, R);
  RSANEBlockIdentity(top);
  for (PetscInt i = 0; i < R.rows; i++) {
    if (RSANEBlockColumn(R, i)[i] >= 0) continue;
    RSANEBlockScale(RSANEBlockRows(R, i, 1), -1);
    RSANEBlockColumn(top, i)[i] = -1;
  }
  if (!RSANEBlockIsFinite(R)) RSANEBlockSet(top, NAN);
}

PetscErrorCode RSANETSQRFactor(RSANETSQR tsqr, RSANEBlock X, RSANEBlock R)
{
  const PetscInt p = tsqr->p;
  Level *const first = tsqr->levels, *const last = first + tsqr->count - 1;

  PetscFunctionBegin;
  first->A = X;
  for (Level *level = first; level < last; level++) {
    if (!level->panels) RSANEBlockCopy(level->A, level[1].A);
    for (PetscInt i = 0; i < level->panels; i++)
      FactorPanel(Panel(level, i), RSANEBlockColumns(level->T, i * p, p), RSANEBlockRows(level[1].A, i * p, p));
    PetscCall(Receive(tsqr, ChildRows(level + 1), level[1].child));
  }
  if (tsqr->parent == MPI_PROC_NULL) FixSigns(last->A, R);
  PetscCall(Send(tsqr, last->A, tsqr->parent));
  PetscCall(Receive(tsqr, last->A, tsqr->parent));
  for (Level *above = last; above > first; above--) {
    const Level *level = above - 1;

    PetscCall(Send(tsqr, ChildRows(above), above->child));
    if (!level->panels) RSANEBlockCopy(RSANEBlockRows(above->A, 0, level->A.rows), level->A);
    for (PetscInt i = 0; i < level->panels; i++)
      ExpandPanel(tsqr, Panel(level, i), RSANEBlockColumns(level->T, i * p, p), RSANEBlockRows(above->A, i * p, p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
