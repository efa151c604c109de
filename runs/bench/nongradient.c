/* Compares the methods on a field that is no gradient: F(x) = (x'Ax)x - Ax for matrices that are not symmetric. Their
   entries off the diagonal are not negative, so the dominant eigenvector is the only zero whose entries share a sign.
 */
#include "block/block.h"

enum { SIDE = 20, N = SIDE * SIDE, STARTS = 20, MAX_ITERATIONS = 2000 };

/* Writes the entries of row i, at most 8, and returns their number. */
typedef PetscInt RowFn(PetscInt i, PetscInt columns[], PetscReal values[]);

static PetscInt RandomLinks(PetscInt i, PetscInt columns[], PetscReal values[])
{
  for (PetscInt k = 0; k < 8; k++) {
    const uint64_t bits = RSANEMix(8 * (uint64_t)i + (uint64_t)k + 1);

    columns[k] = k == 0 ? (i + 1) % N : (PetscInt)(bits % N);
    values[k] = (PetscReal)(bits >> 11) * 0x1p-53;
  }
  return 8;
}

static PetscInt Convection(PetscInt i, PetscInt columns[], PetscReal values[])
{
  const PetscInt x = i % SIDE, y = i / SIDE; /* PETSc ignores negative columns */

  memcpy(
      columns,
      (PetscInt[]){x > 0 ? i - 1 : -1, x < SIDE - 1 ? i + 1 : -1, y > 0 ? i - SIDE : -1, y < SIDE - 1 ? i + SIDE : -1},
      4 * sizeof *columns);
  memcpy(values, (PetscReal[]){1.1, 0.9, 1.05, 0.95}, 4 * sizeof *values);
  return 4;
}

static PetscInt Cycle(PetscInt i, PetscInt columns[], PetscReal values[])
{
  columns[0] = (i + 1) % N;
  columns[1] = (PetscInt)(RSANEMix((uint64_t)i + 1) % N);
  values[0] = 0.8;
  values[1] = 0.2 + 0.1 * sin((PetscReal)i);
  return 2;
}

static PetscErrorCode Create(RowFn *row, Mat *A)
{
  PetscInt  first, last, columns[8];
  PetscReal values[8];

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 8, NULL, 8, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt count = row(i, columns, values);

    PetscCall(MatSetValues(*A, 1, &i, count, columns, values, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Field(RSANE solver, Mat X, Mat F, void *A)
{
  RSANEManifold sphere;
  Vec           x, f;

  PetscFunctionBeginUser;
  PetscCall(MatDenseGetColumnVecRead(X, 0, &x));
  PetscCall(MatDenseGetColumnVecWrite(F, 0, &f));
  PetscCall(MatMult(A, x, f));
  PetscCall(MatDenseRestoreColumnVecWrite(F, 0, &f));
  PetscCall(MatDenseRestoreColumnVecRead(X, 0, &x));
  PetscCall(MatScale(F, -1));
  PetscCall(RSANEGetManifold(solver, &sphere));
  PetscCall(RSANEManifoldProject(sphere, X, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(const char name[], Mat A, RSANEManifold sphere, RSANEType type)
{
  PetscInt counts[STARTS], dominant = 0, other = 0;
  RSANE    solver;
  Vec      x;

  PetscFunctionBeginUser;
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, sphere));
  PetscCall(RSANESetField(solver, Field, A));
  PetscCall(RSANESetType(solver, type));
  PetscCall(RSANESetTolerances(solver, 1e-8, 0, MAX_ITERATIONS));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(MatCreateVecs(A, &x, NULL));
  for (PetscInt start = 0; start < STARTS; start++) {
    RSANEConvergedReason reason;
    PetscInt64           evaluations;
    PetscReal            low, high;

    PetscCall(RSANEVecRandom(x, start));
    PetscCall(VecAbs(x));
    PetscCall(RSANESolveVec(solver, x));
    PetscCall(RSANEGetConvergedReason(solver, &reason));
    PetscCall(RSANEGetCounts(solver, &evaluations, NULL));
    PetscCall(VecMin(x, NULL, &low));
    PetscCall(VecMax(x, NULL, &high));
    if (reason > 0 && low * high > 0) counts[dominant++] = (PetscInt)evaluations;
    else if (reason > 0) other++;
  }
  PetscCall(PetscSortInt(dominant, counts));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "| %s | %s | %d | %d | %d | %d |\n", name, type, (int)dominant, (int)other,
                        (int)(STARTS - dominant - other), dominant ? (int)counts[dominant / 2] : 0));
  PetscCall(VecDestroy(&x));
  PetscCall(RSANEDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const struct {
    const char *name;
    RowFn      *row;
  } matrices[] = {{"random links", RandomLinks}, {"convection", Convection}, {"near a cycle", Cycle}};
  RSANEManifold sphere;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(RSANEManifoldCreateSphere(PETSC_COMM_WORLD, PETSC_DECIDE, N, &sphere));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "| Matrix | Type | Dominant | Another zero | Not converged | Evaluations |\n"
                                          "| --- | --- | ---: | ---: | ---: | ---: |\n"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(matrices); i++) {
    Mat A;

    PetscCall(Create(matrices[i].row, &A));
    for (const RSANEType *type = (RSANEType[]){RSANESPECTRAL, RSANEPRP, RSANESECANT, RSANENEWTON, NULL}; *type; type++)
      PetscCall(Compare(matrices[i].name, A, sphere, *type));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(RSANEManifoldDestroy(&sphere));
  PetscCall(PetscFinalize());
  return 0;
}
