/* Reads or builds the matrices that the options name, and hands them to the solver. */
#include "app/app.h"
#include "io/load-matrix.h"

enum { FAMILY_COUNT = 5 }; /* the paper's */

/* Linux grants memory that it does not have, and kills the job later without a word. `bytes` is a lower bound. */
static PetscErrorCode CheckFits(const char what[], double bytes)
{
  double installed;

  PetscFunctionBegin;
  if (bytes < 1e9) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AppGetInstalledMemory(&installed));
  AppRequire(installed == 0 || bytes <= installed,
             "%s is too large: it needs over %.3g GB of memory, and the job's nodes have %.3g GB", what, bytes / 1e9,
             installed / 1e9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGrid(const AppGrid *grid, Mat *A)
{
  double points = 1, stencil = 1;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < grid->dim; d++) {
    points *= (double)grid->sizes[d];
    stencil += 2 - 2 / (double)grid->sizes[d];
  }
  PetscCall(CheckFits("-grid", points * stencil * (sizeof(PetscReal) + sizeof(PetscInt))));
  PetscCall(RSANEMatCreateLaplacian(PETSC_COMM_WORLD, grid->dim, grid->sizes, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *n is the order of the matrices so far, or 0 before the first. */
static PetscErrorCode Load(const AppOptions *o, const char path[], PetscInt *n, Mat *A, IS *replaced)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(RSANEMatLoadDroppingColumns(PETSC_COMM_WORLD, path, (RSANESymmetrize)o->symmetrize, A, replaced));
  PetscCall(MatGetSize(*A, &rows, NULL));
  AppRequire(*n == 0 || rows == *n, "%s: its size is %" PetscInt_FMT ", but that of the first matrix is %" PetscInt_FMT,
             path, rows, *n);
  *n = rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppMatricesCreate(const AppOptions *o, AppMatrices *m)
{
  IS ofA = NULL, ofB = NULL;

  PetscFunctionBegin;
  m->count = o->size ? (o->count ? o->count : FAMILY_COUNT) : PetscMax(o->matfiles.count, 1);
  if (o->size)
    PetscCall(CheckFits("the random family",
                        (double)m->count * ((double)o->size * (double)o->size * sizeof(PetscReal) + 1e3)));
  PetscCall(PetscCalloc1(m->count, &m->A));
  if (o->size) PetscCall(RSANEMatCreateRandomFamily(PETSC_COMM_WORLD, o->size, m->count, o->seed, m->A));
  if (o->grid.dim) PetscCall(CreateGrid(&o->grid, m->A));
  if (o->matfile) PetscCall(Load(o, o->matfile, &m->n, m->A, &ofA));
  for (int i = 0; i < o->matfiles.count; i++) PetscCall(Load(o, o->matfiles.items[i], &m->n, &m->A[i], NULL));
  PetscCall(MatGetSize(m->A[0], &m->n, NULL));
  if (o->massfile) PetscCall(Load(o, o->massfile, &m->n, &m->B, &ofB));
  if (ofA || ofB) PetscCall(AppJudgeDirichletRows(o, ofA ? ofA : ofB, ofB, m));
  PetscCall(ISDestroy(&ofA));
  PetscCall(ISDestroy(&ofB));
  m->p = o->p ? o->p : o->problem == APP_JOINT_DIAG ? m->n : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppMatricesDestroy(AppMatrices *m)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < m->count; i++) PetscCall(MatDestroy(&m->A[i]));
  PetscCall(PetscFree(m->A));
  PetscCall(MatDestroy(&m->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppSetProblem(RSANE solver, const AppOptions *o, const AppMatrices *m)
{
  enum { LEAST_BLOCKS = 4 }; /* the point, the field, and a trial of each */

  PetscFunctionBegin;
  AppRequire(m->p <= m->n || o->problem == APP_JOINT_DIAG,
             "%s %" PetscInt_FMT " is more than the order of the matrix, %" PetscInt_FMT,
             o->problem == APP_EIGEN ? "-nev" : "-p", m->p, m->n);
  PetscCall(CheckFits("the solution", LEAST_BLOCKS * (double)PetscMax(m->n, m->p) * (double)m->p * sizeof(PetscReal)));
  PetscCall(RSANESetPaperMode(solver, o->paper));
  if (o->problem == APP_EIGEN) PetscCall(RSANESetEigenproblem(solver, m->A[0], m->B, m->p, (RSANEWhich)o->which));
  else if (o->problem == APP_KOHN_SHAM) PetscCall(RSANESetKohnSham(solver, m->A[0], m->p, o->mu));
  else PetscCall(RSANESetJointDiagonalization(solver, m->count, m->A, m->p));
  PetscFunctionReturn(PETSC_SUCCESS);
}
