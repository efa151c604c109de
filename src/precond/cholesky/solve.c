/* Solves with a factor. A shared supernode collects the ranks' parts of its rows on the way up the tree, and hands out
   their solution on the way down. */
#include "precond/cholesky/factor.h"

static PetscReal *Lines(const RSANESupernode *node, PetscInt width, PetscReal Y[])
{
  return Y + (size_t)node->first * (size_t)width;
}

static void ClearOthers(const RSANEFactor *L, PetscInt width, PetscReal Y[])
{
  for (const RSANESupernode *node = L->node; node < L->node + L->nodes; node++)
    if (node->owner != L->rank) memset(Lines(node, width, Y), 0, (size_t)(node->panel.width * width) * sizeof *Y);
}

PetscErrorCode RSANEFactorSolve(const RSANEFactor *L, PetscInt width, PetscReal Y[])
{
  PetscFunctionBegin;
  ClearOthers(L, width, Y);
  for (int shared = 0; shared < 2; shared++)
    for (const RSANESupernode *node = L->node; node < L->node + L->nodes; node++) {
      if ((int)node->shared != shared) continue;
      if (shared) PetscCall(RSANEFactorCollect(L, node, node->panel.width * width, Lines(node, width, Y)));
      if (node->owner == L->rank) L->kernels->forward(&node->panel, width, Y);
    }
  for (PetscInt j = 0; j < L->negatives; j++)
    for (PetscInt c = 0; c < width; c++) Y[(size_t)width * (size_t)L->negative[j] + (size_t)c] *= -1;
  for (int shared = 1; shared >= 0; shared--)
    for (PetscInt s = L->nodes - 1; s >= 0; s--) {
      const RSANESupernode *node = &L->node[s];

      if ((int)node->shared != shared) continue;
      if (node->owner == L->rank) L->kernels->backward(&node->panel, width, Y);
      if (shared)
        PetscCallMPI(MPI_Bcast(Lines(node, width, Y), (PetscMPIInt)(node->panel.width * width), MPIU_REAL, node->owner,
                               L->team));
    }
  ClearOthers(L, width, Y);
  PetscFunctionReturn(PETSC_SUCCESS);
}
