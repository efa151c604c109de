/* The sizes of the block and the space of type lobpcg. */
#include "kernels/lines.h"
#include "problem/eigen/lobpcg.h"

enum { FEW_ROWS = 20000 }; /* up to here a guard and a larger basis cost little beside the preconditioner */

static PetscInt UsualCapacity(const RSANEEigen *e, PetscInt block)
{
  return 3 * block + (e->pencil.n <= FEW_ROWS ? 8 : 2);
}

PetscInt RSANEEigenBlockSize(const RSANEEigen *e, PetscBool filter)
{
  const PetscInt guards = e->guards >= 0 ? e->guards : e->nev > 1 ? (e->nev + 4) / 5 : e->pencil.n <= FEW_ROWS;
  const PetscInt finite = RSANEPencilFinite(&e->pencil), block = PetscMin(e->nev + guards, finite);

  /* The single-precision filter takes as long for a line that is not full. */
  if (!filter || e->nev == 1 || e->pencil.weights || e->guards >= 0 || e->basis > 0 || block > RSANE_LINE) return block;
  const PetscInt filled = block <= RSANE_LINE / 4 ? RSANE_LINE / 4 : RSANELineWidth(block);

  return UsualCapacity(e, filled) < finite ? filled : block;
}

PetscErrorCode RSANELOBPCGSetBlock(RSANE solver, LOBPCG *r, PetscInt block)
{
  const RSANEEigen *e = r->eigen;
  const PetscInt    n = e->pencil.n;

  PetscFunctionBegin;
  if (block == r->block) PetscFunctionReturn(PETSC_SUCCESS);
  r->block = block;
  r->limit = PetscMin(e->basis > 0 ? PetscMax(e->basis, 3 * block) : UsualCapacity(e, block), n);
  r->keep = r->limit == n ? n : block + (r->limit - 3 * block + 1) / 3;
  PetscCall(RSANESetDetail(solver, "step", "best in up to %" PetscInt_FMT " directions, guard columns: %" PetscInt_FMT,
                           r->limit, block - e->nev));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELOBPCGFitBlock(RSANE solver, LOBPCG *r)
{
  const RSANECandidate *c = r->eigen->preconditioner.facts.current;
  const PetscInt        filled = RSANEEigenBlockSize(r->eigen, (PetscBool)(!c || c->role == RSANE_ROLE_POLYNOMIAL));

  return RSANELOBPCGSetBlock(solver, r, r->space.size >= filled ? filled : r->usual);
}
