! Each kind of argument and callback that the module converts.
#include <petsc/finclude/petscksp.h>

module callbacks
  use petscksp
  use rsane
  implicit none

  type :: record
    integer :: calls = 0
    PetscReal :: fnorm = -1
  end type

contains

  subroutine expect(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (condition) return
    print *, 'failed: ', what
    error stop
  end subroutine

  ! F(X) = X - 2 in every entry, so in flat space the zero is 2.
  subroutine field(solver, X, F, shift, ierr)
    type(tRSANE) :: solver
    Mat :: X, F
    PetscReal :: shift(2)
    PetscErrorCode :: ierr
    PetscInt, parameter :: first = 0
    Vec :: column
    call MatCopy(X, F, SAME_NONZERO_PATTERN, ierr)
    call MatDenseGetColumnVec(F, first, column, ierr)
    call VecShift(column, shift(2), ierr)
    call MatDenseRestoreColumnVec(F, first, column, ierr)
  end subroutine

  subroutine failing_energy(solver, X, energy, code, ierr)
    type(tRSANE) :: solver
    Mat :: X
    PetscReal :: energy
    PetscErrorCode :: code, ierr
    ierr = code
  end subroutine

  subroutine monitor(solver, iteration, fnorm, seen, ierr)
    type(tRSANE) :: solver
    PetscInt :: iteration
    PetscReal :: fnorm
    type(record) :: seen
    PetscErrorCode :: ierr
    call expect(iteration == seen%calls, 'iteration in a monitor')
    seen = record(seen%calls + 1, fnorm)
  end subroutine

  subroutine test(solver, iteration, fnorm, reason, ctx, ierr)
    type(tRSANE) :: solver
    PetscInt :: iteration
    PetscReal :: fnorm
    integer :: reason, ctx
    PetscErrorCode :: ierr
    call RSANEConvergedDefault(solver, iteration, fnorm, reason, ctx, ierr)
    if (reason > 0) reason = RSANE_CONVERGED_USER
  end subroutine
end module

program fortran_module
  use callbacks
  implicit none

  PetscInt, parameter :: n = 9, one = 1, two = 2, limit = 77
  PetscErrorCode :: ierr, code = 76
  type(tRSANE) :: solver
  type(tRSANEManifold) :: flat
  type(record) :: seen(2)
  Mat :: X, family(2)
  PetscReal :: shift(2) = [0, -2], tol, rtol, norm
  PetscReal, allocatable :: history(:)
  PetscInt :: count, maxit, rows, columns
  PetscBool :: flag
  integer :: reason, i
  character(40) :: name, meaning

  call PetscInitialize(PETSC_NULL_CHARACTER, ierr)
  call RSANEManifoldCreateEuclidean(PETSC_COMM_WORLD, PETSC_DECIDE, n, one, flat, ierr)
  call RSANECreate(PETSC_COMM_WORLD, solver, ierr)
  call RSANESetManifold(solver, flat, ierr)
  call RSANESetField(solver, field, shift, ierr)
  call RSANESetConvergenceTest(solver, test, 0, ierr)
  call RSANESetCheckpoint(solver, PETSC_NULL_CHARACTER, one, ierr)
  call RSANESetEnergy(solver, failing_energy, code, ierr)
  call RSANESolve(solver, PETSC_NULL_MAT, ierr)
  call expect(ierr == code, 'the error of a callback')
  call RSANESetEnergy(solver, PETSC_NULL_FUNCTION, 0, ierr)

  call RSANESetType(solver, RSANESPECTRAL//'  ', ierr)
  call RSANEGetType(solver, name, ierr)
  call expect(name == 'spectral', 'strings')
  call RSANESetTolerances(solver, 1d-9, PETSC_DEFAULT_REAL, limit, ierr)
  call RSANEGetTolerances(solver, tol, rtol, maxit, ierr)
  call expect(tol == 1d-9 .and. rtol == 0 .and. maxit == limit, 'numbers')
  do i = 1, 2
    call RSANESetPaperMode(solver, merge(PETSC_TRUE, PETSC_FALSE, i == 1), ierr)
    call RSANEGetPaperMode(solver, flag, ierr)
    call expect(logical(flag .eqv. i == 1), 'logicals')
    call RSANEMonitorSet(solver, monitor, seen(i), ierr)
  end do

  call RSANESolve(solver, PETSC_NULL_MAT, ierr)
  call expect(ierr == 0, 'a solve')
  call RSANEGetConvergedReason(solver, reason, ierr)
  call RSANEGetConvergedReasonString(solver, name, meaning, ierr)
  call expect(reason == RSANE_CONVERGED_USER .and. name == 'CONVERGED_USER', 'a convergence test')
  call RSANEGetResidualHistory(solver, count, history, ierr)
  call expect(all(seen%calls == size(history)) .and. all(seen%fnorm == history(count)), 'monitors and arrays')
  call RSANEGetSolution(solver, X, ierr)
  call MatNorm(X, NORM_FROBENIUS, norm, ierr)
  call expect(abs(norm - 6) < 1d-8, 'the solution')
  call RSANEManifoldView(flat, PETSC_VIEWER_STDOUT_WORLD, ierr)
  call RSANEManifoldDestroy(flat, ierr)

  call RSANEMatCreateRandomFamily(PETSC_COMM_WORLD, n, two, one, family, ierr)
  call RSANESetJointDiagonalization(solver, two, family, two, ierr)
  call RSANEGetManifold(solver, flat, ierr)
  call RSANEManifoldGetSizes(flat, count, rows, columns, ierr)
  call expect(rows == n .and. columns == 2, 'arrays of objects')
  do i = 1, 2
    call MatDestroy(family(i), ierr)
  end do
  call RSANEDestroy(solver, ierr)
  call PetscFinalize(ierr)
end program
