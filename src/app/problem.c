/* Reads or builds the matrices that the options name, and hands them to the solver. */
#include "app/app.h"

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

/* The files fill m->A, and then m->B. */
static PetscErrorCode Load(const AppOptions *o, AppMatrices *m)
{
  PetscInt order = 0;
  IS       ofA = NULL, ofB = NULL;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(o->matfiles.count + 2, &m->files));
  if (o->matfile && o->problem == APP_SYNC)
    m->files[m->filecount++] = (RSANEMatFile){.path = o->matfile, .bs = o->blocksize ? o->blocksize : PETSC_DECIDE};
  else if (o->matfile) m->files[m->filecount++] = (RSANEMatFile){.path = o->matfile, .bs = 1, .dirichlet = true};
  for (int i = 0; i < o->matfiles.count; i++)
    m->files[m->filecount++] = (RSANEMatFile){.path = o->matfiles.items[i], .bs = 1};
  if (o->massfile)
    m->files[m->filecount++] = (RSANEMatFile){.path = o->massfile, .bs = 1, .mass = true, .dirichlet = true};
  if (m->A[0]) PetscCall(MatGetSize(m->A[0], &order, NULL));
  PetscCall(RSANEMatLoadTogether(PETSC_COMM_WORLD, (RSANESymmetrize)o->symmetrize, order, m->filecount, m->files));
  for (int i = 0; i < m->filecount; i++) {
    *(m->files[i].mass ? &m->B : &m->A[i]) = m->files[i].A;
    *(m->files[i].mass ? &ofB : &ofA) = m->files[i].replaced;
  }
  if (ofA || ofB) PetscCall(AppJudgeDirichletRows(o, ofA ? ofA : ofB, ofB, m));
  PetscCall(ISDestroy(&ofA));
  PetscCall(ISDestroy(&ofB));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppMatricesCreate(const AppOptions *o, AppMatrices *m)
{
  PetscFunctionBegin;
  m->count = o->size ? (o->count ? o->count : FAMILY_COUNT) : PetscMax(o->matfiles.count, 1);
  if (o->size)
    PetscCall(CheckFits("the random family",
                        (double)m->count * ((double)o->size * (double)o->size * sizeof(PetscReal) + 1e3)));
  PetscCall(PetscCalloc1(m->count, &m->A));
  if (o->size) PetscCall(RSANEMatCreateRandomFamily(PETSC_COMM_WORLD, o->size, m->count, o->seed, m->A));
  if (o->grid.dim) PetscCall(CreateGrid(&o->grid, m->A));
  PetscCall(Load(o, m));
  if (o->coordinatesfile) PetscCall(RSANEMatLoadCoordinates(m->A[0], o->coordinatesfile));
  PetscCall(MatGetSize(m->A[0], &m->n, NULL));
  PetscCall(MatGetBlockSize(m->A[0], &m->blocksize));
  m->p = o->p ? o->p : o->problem == APP_JOINT_DIAG ? m->n : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppMatricesDestroy(AppMatrices *m)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < m->count; i++) PetscCall(MatDestroy(&m->A[i]));
  PetscCall(PetscFree(m->A));
  PetscCall(PetscFree(m->files));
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
  else if (o->problem == APP_SYNC)
    PetscCall(RSANESetSynchronization(solver, m->A[0], m->blocksize, o->p ? o->p : PETSC_DECIDE));
  else PetscCall(RSANESetJointDiagonalization(solver, m->count, m->A, m->p));
  PetscFunctionReturn(PETSC_SUCCESS);
}
