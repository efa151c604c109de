/* Runs an EPS, and takes from it only pairs that prove to be eigenpairs. */
#include "slepc/check_reference.h"

PetscErrorCode RSANEReferenceCreateEPS(const RSANEReferencePencil *pencil, EPSType type, EPS *eps)
{
  PetscFunctionBegin;
  PetscCall(EPSCreate(RSANEComm(pencil->A), eps));
  PetscCall(EPSSetOptionsPrefix(*eps, "check_"));
  PetscCall(EPSSetOperators(*eps, pencil->A, pencil->generalized ? pencil->B : NULL));
  PetscCall(EPSSetProblemType(*eps, pencil->generalized ? EPS_GHEP : EPS_HEP));
  PetscCall(EPSSetType(*eps, type));
  PetscCall(EPSSetWhichEigenpairs(*eps, EPS_SMALLEST_REAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks for `count` pairs, and measures them. x has that many vectors, or is NULL if they are not wanted. */
static PetscErrorCode Run(EPS eps, const RSANEReferencePencil *pencil, PetscInt count, Vec x[],
                          RSANEReferencePair pairs[], PetscBool *found)
{
  PetscInt converged;
  Vec      scratch;

  PetscFunctionBegin;
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &converged));
  PetscCall(MatCreateVecs(pencil->A, &scratch, NULL));
  *found = converged >= count ? PETSC_TRUE : PETSC_FALSE;
  for (PetscInt i = 0; i < count && *found; i++) {
    PetscCall(EPSGetEigenvector(eps, i, x ? x[i] : scratch, NULL));
    PetscCall(RSANEReferenceMeasure(pencil, x ? x[i] : scratch, &pairs[i]));
    if (isnan(pairs[i].value)) *found = PETSC_FALSE;
  }
  PetscCall(VecDestroy(&scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Ascending(const void *a, const void *b)
{
  const PetscReal x = ((const RSANEReferencePair *)a)->value, y = ((const RSANEReferencePair *)b)->value;
  return (x > y) - (x < y);
}

PetscErrorCode RSANEReferenceSolve(EPS eps, const RSANEReferencePencil *pencil, PetscInt count,
                                   RSANEReferencePair pairs[])
{
  RSANEReferencePair *all;
  PetscBool           found;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &all));
  PetscCall(EPSSetDimensions(eps, count, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(Run(eps, pencil, count, NULL, all, &found));
  if (found) {
    qsort(all, (size_t)count, sizeof(*all), Ascending);
    PetscCall(PetscArraycpy(pairs, all, count));
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One start vector has one component in each eigenspace, so a Krylov method sees further copies of an eigenvalue only
   by the accident of rounding. It does find the smallest. So we deflate what we have and search again from a new
   start, until the smallest that remains is no smaller than those we want. Each round but the last finds one of them.
 */
PetscErrorCode RSANEReferenceSolveDeflating(EPS eps, const RSANEReferencePencil *pencil, PetscInt spare, PetscInt count,
                                            RSANEReferencePair pairs[])
{
  const PetscInt      room = 2 * count + 1, basis = PetscMin(2 * count + spare, pencil->n - room);
  RSANEReferencePair *all;
  Vec                 start, *x;
  PetscRandom         random;
  PetscBool           found = PETSC_FALSE, complete = count == 1 ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (basis <= count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(room, &all));
  PetscCall(MatCreateVecs(pencil->A, &start, NULL));
  PetscCall(VecDuplicateVecs(start, room, &x));
  PetscCall(PetscRandomCreate(RSANEComm(start), &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(PetscRandomSetInterval(random, -1, 1));
  for (PetscInt have = 0; have < room;) {
    const PetscInt wanted = have ? 1 : count;

    PetscCall(VecSetRandom(start, random));
    PetscCall(EPSSetInitialSpace(eps, 1, &start));
    if (have) PetscCall(EPSSetDeflationSpace(eps, have, x));
    PetscCall(EPSSetDimensions(eps, wanted, basis, PETSC_DEFAULT));
    PetscCall(Run(eps, pencil, wanted, x + have, all + have, &found));
    if (found && have && all[have].value >= all[count - 1].value - 4 * all[have].rounding) complete = PETSC_TRUE;
    if (!found) break;
    have += wanted;
    qsort(all, (size_t)have, sizeof(*all), Ascending);
    if (complete) break;
  }
  if (found && complete) PetscCall(PetscArraycpy(pairs, all, count));
  PetscCall(PetscRandomDestroy(&random));
  PetscCall(VecDestroyVecs(room, &x));
  PetscCall(VecDestroy(&start));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}
