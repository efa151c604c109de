/* A field that is not tangent and an energy of the wrong sign stop early, and noise and rounding raise no alarm. */
/* ranks: 1 3 */
#include "matrices.h"

enum { N = 24 };
static const char *const methods[] = {RSANESECANT, RSANESPECTRAL, RSANEPRP, RSANENEWTON};

typedef struct {
  Mat       A;
  PetscReal normal, fading; /* multiples of x, and of |F| x, that are added to F */
  PetscReal noise, bias;    /* in every entry: new at each call, and constant */
  PetscReal factor;         /* of the energy, or 0 for none */
  PetscBool raw;            /* F is Ax, with no projection */
  PetscBool single;         /* F is rounded to single precision */
  PetscInt  calls;
} Field;

static PetscErrorCode Spoiled(RSANE solver, Mat X, Mat F, void *ctx)
{
  Field     *field = ctx;
  RSANEBlock x, f;
  PetscReal  norm, half = 0;
  PetscInt   first;

  PetscFunctionBeginUser;
  PetscCall(RayleighField(solver, X, F, field->A));
  if (field->raw) PetscCall(RayleighEnergy(solver, X, &half, field->A));
  PetscCall(MatNorm(F, NORM_FROBENIUS, &norm));
  PetscCall(MatGetOwnershipRange(F, &first, NULL));
  PetscCall(RSANEBlockRead(X, &x));
  PetscCall(RSANEBlockWrite(F, &f));
  for (PetscInt i = 0; i < x.rows; i++) {
    const PetscReal noise = Hashed(first + i, field->calls);

    f.a[i] += (2 * half + field->normal + field->fading * norm) * x.a[i] + field->noise * noise + field->bias;
    if (field->single) f.a[i] = (float)(f.a[i] + x.a[i]) - x.a[i];
  }
  PetscCall(RSANEBlockRestoreWrite(F, &f));
  PetscCall(RSANEBlockRestoreRead(X, &x));
  field->calls++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Energy(RSANE solver, Mat X, PetscReal *energy, void *ctx)
{
  const Field *field = ctx;

  PetscFunctionBeginUser;
  PetscCall(RayleighEnergy(solver, X, energy, field->A));
  *energy *= field->factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `expected` is a reason, or 0 for any but the two that blame the user. All is in units of `scale`. */
static PetscErrorCode Run(Field field, PetscReal scale, PetscReal tol, RSANEConvergedReason expected)
{
  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, Tridiagonal, N, scale, &field.A));
  field.normal *= scale;
  for (size_t m = 0; m < (PetscGlobalSize > 1 ? 1 : PETSC_STATIC_ARRAY_LENGTH(methods)); m++) {
    RSANEConvergedReason reason;
    RSANE                solver;
    const char          *meaning;

    field.calls = 0;
    PetscCall(CreateRayleighSolver(field.A, &solver));
    PetscCall(RSANESetField(solver, Spoiled, &field));
    if (field.factor != 0) PetscCall(RSANESetEnergy(solver, Energy, &field));
    PetscCall(RSANESetType(solver, methods[m]));
    PetscCall(RSANESetSeed(solver, PetscGlobalSize));
    PetscCall(RSANESetTolerances(solver, tol * scale, 0, expected ? PETSC_DEFAULT : PetscGlobalSize > 1 ? 35 : 520));
    PetscCall(RSANESolve(solver, NULL));
    PetscCall(RSANEGetConvergedReason(solver, &reason));
    PetscCall(RSANEGetConvergedReasonString(solver, NULL, &meaning));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s, %" PetscInt_FMT " calls: %s\n", methods[m], field.calls, meaning));
    if (expected) ExpectEqual(reason, expected);
    ExpectEqual(strstr(meaning, "-rsane_check") != NULL, expected < 0);
    if (expected < 0) Expect(field.calls < 6000);
    PetscCall(RSANEDestroy(&solver));
  }
  PetscCall(MatDestroy(&field.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int energy = 0; energy < 2; energy++) {
    PetscCall(Run((Field){.raw = PETSC_TRUE, .factor = energy}, 1, 1e-5, RSANE_DIVERGED_NOT_TANGENT));
    PetscCall(Run((Field){.normal = 1, .factor = energy}, 1, 1e-5, RSANE_DIVERGED_NOT_TANGENT));
    PetscCall(Run((Field){.normal = 1e-3, .factor = energy}, 1e6, 1e-5, RSANE_DIVERGED_NOT_TANGENT));
    PetscCall(Run((Field){.factor = energy}, 1, 0, 0));
    PetscCall(Run((Field){.noise = 1e-4, .factor = energy}, 1, 1e-9, 0));
    PetscCall(Run((Field){.bias = 1e-10, .factor = energy}, 1, 0, 0));
    PetscCall(Run((Field){.single = PETSC_TRUE, .factor = energy}, 1, 1e-12, 0));
  }
  PetscCall(Run((Field){.factor = -1}, 1, 1e-5, RSANE_DIVERGED_NOT_GRADIENT));
  PetscCall(Run((Field){.factor = -2}, 1e-6, 1e-5, RSANE_DIVERGED_NOT_GRADIENT));
  PetscCall(Run((Field){.fading = 1, .factor = 1}, 1, 1e-5, RSANE_CONVERGED_FNORM_ABS));
  PetscCall(Run((Field){.factor = 2}, 1, 1e-5, RSANE_CONVERGED_FNORM_ABS));
  PetscCall(PetscFinalize());
  return 0;
}
