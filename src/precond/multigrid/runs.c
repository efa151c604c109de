#include "precond/multigrid/runs.h"

static void MarkBreaks(const RSANESparse *B, char breaks[])
{
  for (PetscInt i = 0; i < B->rows; i++) {
    PetscInt next = 0;

    for (PetscInt e = B->start[i]; e < B->start[i + 1]; next = B->col[e++] + 1)
      if (B->col[e] != next) breaks[next] = breaks[B->col[e]] = 1;
    breaks[next] = 1;
  }
}

static PetscErrorCode ListRuns(const RSANESparse *B, const RSANERuns *p, const PetscInt slot[], RSANERunRows *runs)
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

static PetscErrorCode FindRuns(const RSANESparse *B, const RSANESparse *F, PetscInt columns, RSANERuns *p)
{
  PetscInt *slot;
  char     *breaks;

  PetscFunctionBegin;
  PetscCall(RSANECalloc(columns + 1, &breaks));
  PetscCall(RSANEMalloc(columns, &slot));
  PetscCall(RSANEMalloc(columns + 1, &p->first));
  MarkBreaks(B, breaks);
  MarkBreaks(F, breaks);
  p->slots = 0;
  for (PetscInt j = 0; j < columns; j++) {
    if (j == 0 || breaks[j] || j - p->first[p->slots - 1] == RSANE_SPARSE_RUN) p->first[p->slots++] = j;
    slot[j] = p->slots - 1;
  }
  p->first[p->slots] = columns;
  PetscCall(ListRuns(B, p, slot, &p->own));
  PetscCall(ListRuns(F, p, slot, &p->ghost));
  PetscCall(RSANEFree(breaks));
  PetscCall(RSANEFree(slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANERunsCreate(const RSANESparse *A, const RSANESparse *B, RSANESparse *C, RSANERuns *runs)
{
  RSANESparse F;

  PetscFunctionBegin;
  PetscCall(RSANESparseFetchRows(A, B, C, &F));
  *runs = (RSANERuns){{B->start, B->col, NULL, B->val}, {F.start, F.col, NULL, F.val}, F, .slots = C->own + C->ghosts};
  if (B->runs) PetscCall(FindRuns(B, &F, runs->slots, runs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANERunsDestroy(RSANERuns *runs)
{
  RSANERunRows *const both[] = {&runs->own, &runs->ghost};

  PetscFunctionBegin;
  for (int k = 0; k < 2 && runs->first; k++) {
    PetscCall(RSANEFree(both[k]->start));
    PetscCall(RSANEFree(both[k]->slot));
    PetscCall(RSANEFree(both[k]->offset));
  }
  PetscCall(RSANEFree(runs->first));
  PetscCall(RSANESparseDestroy(&runs->fetched));
  PetscFunctionReturn(PETSC_SUCCESS);
}
