/* Dirichlet rows that were replaced without their columns. If such a row has nothing off the diagonal in either matrix,
   the pencil is block triangular, and dropping the columns changes no eigenvalue. */
#include "app/app.h"

/* Lowers *first to the first of these rows that has an entry off A's diagonal. */
static PetscErrorCode FindCoupled(Mat A, PetscInt count, const PetscInt rows[], PetscInt *first)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           length;

    PetscCall(MatGetRow(A, rows[i], &length, &columns, &values));
    for (PetscInt k = 0; k < length; k++)
      if (columns[k] != rows[i] && values[k] != 0) *first = PetscMin(*first, rows[i]);
    PetscCall(MatRestoreRow(A, rows[i], &length, &columns, &values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, first, 1, MPIU_INT, MPI_MIN, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The range of A_ii / B_ii over the rows that have mass. */
static PetscErrorCode FindOwnValues(AppMatrices *m, PetscInt count, const PetscInt rows[])
{
  PetscReal ends[2] = {INFINITY, INFINITY};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) {
    PetscScalar a, b = 1;

    PetscCall(MatGetValue(m->A[0], rows[i], rows[i], &a));
    if (m->B) PetscCall(MatGetValue(m->B, rows[i], rows[i], &b));
    if (b == 0) continue;
    ends[0] = PetscMin(ends[0], PetscRealPart(a / b));
    ends[1] = PetscMin(ends[1], -PetscRealPart(a / b));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ends, 2, MPIU_REAL, MPI_MIN, PETSC_COMM_WORLD));
  m->dirichlet.least = ends[0];
  m->dirichlet.most = -ends[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppJudgeDirichletRows(const AppOptions *o, IS ofA, IS ofB, AppMatrices *m)
{
  const PetscInt *rows;
  PetscInt        count, first = PETSC_INT_MAX, inA = PETSC_INT_MAX, inB = PETSC_INT_MAX;
  IS              all;

  PetscFunctionBegin;
  PetscCall(ISExpand(ofA, ofB ? ofB : ofA, &all));
  PetscCall(ISGetSize(all, &m->dirichlet.count));
  PetscCall(ISGetLocalSize(all, &count));
  PetscCall(ISGetIndices(all, &rows));
  for (PetscInt i = 0; i < count; i++) first = PetscMin(first, rows[i]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPIU_INT, MPI_MIN, PETSC_COMM_WORLD));
  PetscCall(FindCoupled(m->A[0], count, rows, &inA));
  if (m->B) PetscCall(FindCoupled(m->B, count, rows, &inB));
  PetscCall(FindOwnValues(m, count, rows));
  PetscCall(ISRestoreIndices(all, &rows));
  PetscCall(ISDestroy(&all));
  AppRequire(!m->dirichlet.count || (o->problem == APP_EIGEN && !o->convert),
             "%s: the matrix is not symmetric: " RSANE_REPLACED_ROWS
             "; only the solve of an eigenproblem can drop those",
             o->matfile, first + 1);
  AppRequire(PetscMin(inA, inB) == PETSC_INT_MAX,
             "%s: the matrix is not symmetric: " RSANE_REPLACED_ROWS
             ", and not in the %s matrix; replace the same rows of both, with 0 on the diagonal of the mass matrix",
             inB < inA ? o->matfile : o->massfile, PetscMin(inA, inB) + 1, inB < inA ? "mass" : "first");
  PetscFunctionReturn(PETSC_SUCCESS);
}
