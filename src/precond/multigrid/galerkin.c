/* The coarse matrix P'AP. If P comes in runs, as an aggregate's columns do, AP would be the largest thing in the whole
   set-up. So it is never formed: each run of rows of P'A is made, and at once multiplied by P. */
#include "precond/multigrid/runs.h"

enum { RUN = RSANE_SPARSE_RUN };

/* Sums for some of many keys, which lie side by side in the order in which the keys came. */
typedef struct {
  PetscInt  *place; /* of each key, counted from 1, or 0 */
  PetscInt  *key, count;
  PetscReal *sums; /* zeros beyond those in use */
} Sums;

static PetscErrorCode SumsCreate(PetscInt keys, size_t width, Sums *s)
{
  PetscFunctionBegin;
  s->count = 0;
  PetscCall(RSANECalloc(keys, &s->place));
  PetscCall(RSANEMalloc(keys, &s->key));
  PetscCall(RSANECalloc((size_t)keys * width, &s->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumsDestroy(Sums *s)
{
  PetscFunctionBegin;
  PetscCall(RSANEFree(s->place));
  PetscCall(RSANEFree(s->key));
  PetscCall(RSANEFree(s->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a branch, which no processor would predict. */
static inline PetscReal *SumsOf(Sums *s, size_t width, PetscInt key)
{
  const PetscInt old = s->place[key], fresh = !old, place = old + fresh * (s->count + 1);

  s->count += fresh;
  s->place[key] = place;
  s->key[place - 1] = key;
  return s->sums + (size_t)(place - 1) * width;
}

static void SumsClear(Sums *s, size_t width)
{
  for (PetscInt k = 0; k < s->count; k++) s->place[s->key[k]] = 0;
  memset(s->sums, 0, (size_t)s->count * width * sizeof *s->sums);
  s->count = 0;
}

static inline void AddRun(PetscReal factor, const PetscReal *restrict run, PetscReal *restrict sum)
{
  for (int l = 0; l < RUN; l++) sum[l] += factor * run[l];
}

/* The runs of P by slots: those of slot s are from start[s] on. */
typedef struct {
  PetscInt *start, *row, *offset;
} Columns;

static PetscErrorCode ListColumns(const RSANERuns *runs, PetscInt rows, Columns *c)
{
  const RSANERunRows P = runs->own;

  PetscFunctionBegin;
  PetscCall(RSANECalloc(runs->slots + 2, &c->start));
  PetscCall(RSANEMalloc(P.start[rows], &c->row));
  PetscCall(RSANEMalloc(P.start[rows], &c->offset));
  for (PetscInt b = 0; b < P.start[rows]; b++) c->start[P.slot[b] + 2]++;
  for (PetscInt s = 0; s < runs->slots; s++) c->start[s + 2] += c->start[s + 1];
  for (PetscInt i = 0; i < rows; i++)
    for (PetscInt b = P.start[i]; b < P.start[i + 1]; b++) {
      const PetscInt at = c->start[P.slot[b] + 1]++;

      c->row[at] = i;
      c->offset[at] = P.offset[b];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Slot s's rows of P'A go to `fine`, and those of P'AP to `coarse`. Returns the runs that it multiplied. */
static PetscReal MultiplySlot(const RSANESparse *A, const RSANERuns *runs, Columns c, PetscInt s, Sums *fine,
                              Sums *coarse)
{
  const PetscInt height = runs->first[s + 1] - runs->first[s];
  Sums           left = *fine, right = *coarse; /* copies, which the stores to the sums cannot change */
  PetscInt64     work = 0;

  for (PetscInt k = c.start[s]; k < c.start[s + 1]; k++) {
    const PetscInt first = A->start[c.row[k]], end = A->start[c.row[k] + 1];
    PetscReal      run[RUN];

    memcpy(run, runs->own.val + c.offset[k], sizeof run);
    for (PetscInt e = first; e < end; e++) AddRun(A->val[e], run, SumsOf(&left, RUN, A->col[e]));
    work += end - first;
  }
  for (PetscInt k = 0; k < left.count; k++) {
    const RSANERunRows P = left.key[k] < A->own ? runs->own : runs->ghost;
    const PetscInt     j = left.key[k] < A->own ? left.key[k] : left.key[k] - A->own;

    for (PetscInt b = P.start[j], end = P.start[j + 1]; b < end; b++, work += height) {
      PetscReal *const block = SumsOf(&right, (size_t)RUN * RUN, P.slot[b]), run[RUN];

      memcpy(run, P.val + P.offset[b], sizeof run);
      for (PetscInt r = 0; r < height; r++)
        AddRun(left.sums[(size_t)RUN * (size_t)k + (size_t)r], run, block + RUN * r);
    }
  }
  SumsClear(&left, RUN);
  *fine = left;
  *coarse = right;
  return (PetscReal)work;
}

/* Makes the sums slot s's rows of C, which has room for them. */
static void StoreSlot(const PetscInt first[], PetscInt s, Sums *coarse, RSANESparse *C)
{
  for (PetscInt i = first[s], e = C->start[i]; i < first[s + 1]; C->start[++i] = e)
    for (PetscInt k = 0; k < coarse->count; k++) {
      const PetscReal *sum = coarse->sums + RUN * (RUN * (size_t)k + (size_t)(i - first[s]));

      for (PetscInt j = first[coarse->key[k]]; j < first[coarse->key[k] + 1]; j++, e++) {
        C->col[e] = j;
        C->val[e] = *sum++;
      }
    }
  SumsClear(coarse, (size_t)RUN * RUN);
}

/* `part` = what this rank's rows of A give to P'AP, with a row for each of its local columns. */
static PetscErrorCode MultiplyOwn(const RSANESparse *A, const RSANERuns *runs, PetscReal *allowance, RSANESparse *part)
{
  PetscInt64 room = A->start[A->rows];
  Sums       fine, coarse;
  Columns    c;

  PetscFunctionBegin;
  PetscCall(ListColumns(runs, A->rows, &c));
  PetscCall(SumsCreate(A->own + A->ghosts, RUN, &fine));
  PetscCall(SumsCreate(runs->slots, (size_t)RUN * RUN, &coarse));
  PetscCall(RSANESparseResize(part, (PetscInt)room));
  for (PetscInt s = 0; s < runs->slots; s++) {
    if (*allowance >= 0) *allowance -= RSANE_RUN_WORK * MultiplySlot(A, runs, c, s, &fine, &coarse);
    const PetscInt64 need = part->start[runs->first[s]] + (PetscInt64)RUN * RUN * coarse.count;

    if (need >= PETSC_INT_MAX - RUN) *allowance = -1;
    if (*allowance < 0) SumsClear(&coarse, (size_t)RUN * RUN);
    else if (need > room) {
      room = PetscMin(need + room / 2, PETSC_INT_MAX - RUN);
      PetscCall(RSANESparseResize(part, (PetscInt)room));
    }
    StoreSlot(runs->first, s, &coarse, part);
  }
  PetscCall(RSANESparseResize(part, part->start[part->rows]));
  PetscCall(SumsDestroy(&fine));
  PetscCall(SumsDestroy(&coarse));
  PetscCall(RSANEFree(c.start));
  PetscCall(RSANEFree(c.row));
  PetscCall(RSANEFree(c.offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the two factors of P'AP = left' right, in which `right` stacks the ranks' parts and `left` adds them up. */
static PetscErrorCode FindParts(const RSANESparse *P, const RSANESparse *A, PetscReal *allowance, RSANESparse *left,
                                RSANESparse *right)
{
  RSANESparse numbered;
  RSANERuns   runs;
  PetscLayout map;

  PetscFunctionBegin;
  PetscCall(RSANESparseCreate(P->colmap, P, 0, &numbered));
  PetscCall(RSANERunsCreate(A, P, &numbered, &runs));
  const PetscInt rows = numbered.own + numbered.ghosts;

  PetscCall(PetscLayoutCreateFromSizes(P->colmap->comm, rows, PETSC_DECIDE, 1, &map));
  PetscCall(RSANESparseCreate(map, &numbered, 0, right));
  PetscCall(MultiplyOwn(A, &runs, allowance, right));
  PetscCall(RSANESparseCreate(map, &numbered, rows, left));
  for (PetscInt i = 0; i < rows; i++) {
    left->col[i] = i;
    left->val[i] = 1;
    left->start[i + 1] = i + 1;
  }
  PetscCall(PetscLayoutDestroy(&map));
  PetscCall(RSANERunsDestroy(&runs));
  PetscCall(RSANESparseDestroy(&numbered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESparseGalerkin(const RSANESparse *P, RSANESparse *A, PetscBool keep, PetscReal *allowance,
                                   RSANESparse *C)
{
  RSANESparse adder = {0}, right, R;

  PetscFunctionBegin;
  PetscCall(P->runs ? FindParts(P, A, allowance, &adder, &right) : RSANESparseMultiply(A, P, allowance, &right));
  if (!keep) PetscCall(RSANESparseDestroy(A));
  PetscCall(RSANESparseTranspose(P->runs ? &adder : P, &R));
  PetscCall(RSANESparseMultiply(&R, &right, allowance, C));
  PetscCall(RSANESparseTrimGhosts(C));
  PetscCall(RSANESparseDestroy(&adder));
  PetscCall(RSANESparseDestroy(&right));
  PetscCall(RSANESparseDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}
