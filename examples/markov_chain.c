/* A field that is no gradient: F(x) = (x'Px)x - Px on the sphere, for a P that is not symmetric. Its zeros are the real
   eigenvectors of P. Here a walker steps round a ring of odd length, or else goes home, and the only real eigenvector
   is the stationary distribution. Build with: mpicc markov_chain.c $(pkg-config --cflags --libs rsane) */
#include <rsane.h>

enum { STATES = 101 };
static const PetscReal STEP = 0.7;

/* Column i holds the probabilities of leaving state i. */
static PetscErrorCode CreateChain(Mat *P)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, STATES, STATES, 1, NULL, 1, NULL, P));
  PetscCall(MatSetOption(*P, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(*P, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    PetscCall(MatSetValue(*P, (i + 1) % STATES, i, STEP, ADD_VALUES));
    PetscCall(MatSetValue(*P, 0, i, 1 - STEP, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode Field(PETSC_UNUSED RSANE solver, Mat X, Mat F, void *P)
{
  Vec       x, f;
  PetscReal quotient;

  PetscFunctionBeginUser;
  PetscCall(MatDenseGetColumnVecRead(X, 0, &x));
  PetscCall(MatDenseGetColumnVecWrite(F, 0, &f));
  PetscCall(MatMult(P, x, f));
  PetscCall(VecDot(x, f, &quotient));
  PetscCall(VecAXPBY(f, quotient, -1, x));
  PetscCall(MatDenseRestoreColumnVecWrite(F, 0, &f));
  PetscCall(MatDenseRestoreColumnVecRead(X, 0, &x));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Mat                  P;
  Vec                  x;
  RSANEManifold        sphere;
  RSANE                solver;
  RSANEConvergedReason reason;
  PetscReal            total, home;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateChain(&P));
  PetscCall(MatCreateVecs(P, &x, NULL));

  PetscCall(RSANEManifoldCreateSphere(PETSC_COMM_WORLD, PETSC_DECIDE, STATES, &sphere));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, sphere));
  PetscCall(RSANESetField(solver, Field, P));
  PetscCall(RSANESetTolerances(solver, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(RSANESetFromOptions(solver));
  /* With no energy, nothing tells one zero from another or from a low point of |F|, so the start matters. */
  PetscCall(VecSetValue(x, 0, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscCall(RSANESolveVec(solver, x));
  PetscCall(RSANEGetConvergedReason(solver, &reason));

  /* The probability of state i is proportional to STEP^i. */
  PetscCall(VecSum(x, &total));
  PetscCall(VecScale(x, 1 / total));
  PetscCall(VecMax(x, NULL, &home));
  const PetscReal exact = (1 - STEP) / (1 - PetscPowRealInt(STEP, STATES));
  const int       correct = reason > 0 && PetscAbsReal(home - exact) < 1e-8;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "The walker is at home with probability %.8f (exact %.8f): %s\n", home, exact,
                        correct ? "correct" : "WRONG"));

  PetscCall(RSANEDestroy(&solver));
  PetscCall(RSANEManifoldDestroy(&sphere));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&P));
  PetscCall(PetscFinalize());
  return !correct;
}
