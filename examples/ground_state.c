/* The ground state of a Bose-Einstein condensate in a harmonic trap: -Laplace u + |r|^2 u + beta u^3 = lambda u with
   unit mass, on a DMDA, with no matrix. The unknown is x = h u, so that unit mass means the unit sphere.
   Build with: mpicc ground_state.c $(pkg-config --cflags --libs rsane) */
#include <petscdmda.h>
#include <rsane.h>

enum { POINTS = 96, SWEEPS = 6 };
#define BETA 100.0
#define WIDTH 12.0
#define H (WIDTH / (POINTS + 1))

typedef struct {
  DM        dm;
  Vec       ghosted, work;
  Vec       diagonal;    /* of the Hamiltonian at the last x */
  PetscReal lambda;      /* x'H(x)x */
  PetscReal trap;        /* the integral of |r|^2 u^2 */
  PetscReal interaction; /* the integral of beta u^4 / 2 */
} Condensate;

/* y = diagonal .* x - (the sum of the four neighbors) / h^2. Ghost points outside the grid stay zero. */
static PetscErrorCode Apply(Condensate *c, Vec x, Vec y)
{
  DMDALocalInfo       grid;
  const PetscScalar **in, **diagonal;
  PetscScalar       **out;

  PetscFunctionBeginUser;
  PetscCall(DMGlobalToLocal(c->dm, x, INSERT_VALUES, c->ghosted));
  PetscCall(DMDAGetLocalInfo(c->dm, &grid));
  PetscCall(DMDAVecGetArrayRead(c->dm, c->ghosted, &in));
  PetscCall(DMDAVecGetArrayRead(c->dm, c->diagonal, &diagonal));
  PetscCall(DMDAVecGetArrayWrite(c->dm, y, &out));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++)
      out[j][i] = diagonal[j][i] * in[j][i] - (in[j][i - 1] + in[j][i + 1] + in[j - 1][i] + in[j + 1][i]) / (H * H);
  PetscCall(DMDAVecRestoreArrayWrite(c->dm, y, &out));
  PetscCall(DMDAVecRestoreArrayRead(c->dm, c->diagonal, &diagonal));
  PetscCall(DMDAVecRestoreArrayRead(c->dm, c->ghosted, &in));
  PetscFunctionReturn(0);
}

/* Sets the diagonal and the two integrals for this x. */
static PetscErrorCode Linearize(Condensate *c, Vec x)
{
  DMDALocalInfo       grid;
  const PetscScalar **in;
  PetscScalar       **diagonal;
  PetscReal           sums[2] = {0, 0};

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(c->dm, &grid));
  PetscCall(DMDAVecGetArrayRead(c->dm, x, &in));
  PetscCall(DMDAVecGetArrayWrite(c->dm, c->diagonal, &diagonal));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      const PetscReal trap = PetscSqr((i + 1) * H - WIDTH / 2) + PetscSqr((j + 1) * H - WIDTH / 2);
      const PetscReal mass = PetscSqr(in[j][i]), repulsion = BETA * mass / (H * H);

      diagonal[j][i] = 4 / (H * H) + trap + repulsion;
      sums[0] += trap * mass;
      sums[1] += repulsion * mass / 2;
    }
  }
  PetscCall(DMDAVecRestoreArrayWrite(c->dm, c->diagonal, &diagonal));
  PetscCall(DMDAVecRestoreArrayRead(c->dm, x, &in));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  c->trap = sums[0];
  c->interaction = sums[1];
  PetscFunctionReturn(0);
}

/* F = H(x)x - lambda x. The one column of a callback's matrix is a Vec with the DMDA's layout. */
static PetscErrorCode Field(PETSC_UNUSED RSANE solver, Mat X, Mat F, void *ctx)
{
  Condensate *c = ctx;
  Vec         x, f;

  PetscFunctionBeginUser;
  PetscCall(MatDenseGetColumnVecRead(X, 0, &x));
  PetscCall(MatDenseGetColumnVecWrite(F, 0, &f));
  PetscCall(Linearize(c, x));
  PetscCall(Apply(c, x, f));
  PetscCall(VecDot(x, f, &c->lambda));
  PetscCall(VecAXPY(f, -c->lambda, x));
  PetscCall(MatDenseRestoreColumnVecWrite(F, 0, &f));
  PetscCall(MatDenseRestoreColumnVecRead(X, 0, &x));
  PetscFunctionReturn(0);
}

/* The solver calls this directly after the field, at the same X. */
static PetscErrorCode Energy(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, PetscReal *energy, void *ctx)
{
  const Condensate *c = ctx;

  *energy = (c->lambda - c->interaction) / 2;
  return 0;
}

/* Damped Jacobi sweeps on H w = v. A fixed number of them, from zero, is a positive definite operator. */
static PetscErrorCode Precondition(PETSC_UNUSED RSANE solver, PETSC_UNUSED Mat X, Mat V, Mat W, void *ctx)
{
  Condensate *c = ctx;
  Vec         v, w;

  PetscFunctionBeginUser;
  PetscCall(MatDenseGetColumnVecRead(V, 0, &v));
  PetscCall(MatDenseGetColumnVecWrite(W, 0, &w));
  PetscCall(VecSet(w, 0));
  for (PetscInt sweep = 0; sweep < SWEEPS; sweep++) {
    PetscCall(Apply(c, w, c->work));
    PetscCall(VecAYPX(c->work, -1, v));
    PetscCall(VecPointwiseDivide(c->work, c->work, c->diagonal));
    PetscCall(VecAXPY(w, 0.8, c->work));
  }
  PetscCall(MatDenseRestoreColumnVecWrite(W, 0, &w));
  PetscCall(MatDenseRestoreColumnVecRead(V, 0, &v));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Condensate           c;
  Vec                  x;
  RSANEManifold        sphere;
  RSANE                solver;
  RSANEConvergedReason reason;
  PetscInt             nlocal;
  PetscReal            least;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_GHOSTED, DM_BOUNDARY_GHOSTED, DMDA_STENCIL_STAR, POINTS, POINTS,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &c.dm));
  PetscCall(DMSetUp(c.dm));
  PetscCall(DMCreateLocalVector(c.dm, &c.ghosted));
  PetscCall(DMCreateGlobalVector(c.dm, &x));
  PetscCall(VecDuplicate(x, &c.diagonal));
  PetscCall(VecDuplicate(x, &c.work));

  PetscCall(VecGetLocalSize(x, &nlocal));
  PetscCall(RSANEManifoldCreateSphere(PETSC_COMM_WORLD, nlocal, PETSC_DECIDE, &sphere));
  PetscCall(RSANECreate(PETSC_COMM_WORLD, &solver));
  PetscCall(RSANESetManifold(solver, sphere));
  PetscCall(RSANESetField(solver, Field, &c));
  PetscCall(RSANESetEnergy(solver, Energy, &c));
  PetscCall(RSANESetPreconditioner(solver, Precondition, &c));
  PetscCall(RSANESetFromOptions(solver));
  PetscCall(VecSet(x, 1));
  PetscCall(RSANESolveVec(solver, x));
  PetscCall(RSANEGetConvergedReason(solver, &reason));

  /* Only the ground state has one sign. The virial theorem makes the trap's energy equal to the kinetic and the
     interaction energies together, up to the error of the grid. */
  PetscCall(VecMin(x, NULL, &least));
  const PetscReal virial = (c.lambda - c.trap - c.interaction) / c.trap;
  const int       correct = reason > 0 && least > -1e-6 && PetscAbsReal(virial - 1) < 1e-3;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Chemical potential %.4f, virial ratio %.4f (exact 1): %s\n", c.lambda,
                        virial, correct ? "correct" : "WRONG"));

  PetscCall(RSANEDestroy(&solver));
  PetscCall(RSANEManifoldDestroy(&sphere));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&c.work));
  PetscCall(VecDestroy(&c.diagonal));
  PetscCall(VecDestroy(&c.ghosted));
  PetscCall(DMDestroy(&c.dm));
  PetscCall(PetscFinalize());
  return !correct;
}
