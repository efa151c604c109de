! The lowest modes of a string, as an eigenproblem, and then the first of them as the minimum of a cost on the sphere.
! Build with: mpif90 string_modes.F90 $(pkg-config --cflags --libs rsane)
#include <petsc/finclude/petscmat.h>

module string
  use petscmat
  use rsane
  implicit none

contains

  subroutine check(ierr)
    PetscErrorCode, intent(in) :: ierr
    if (ierr /= 0) error stop 'PETSc or rsane reported an error'
  end subroutine

  ! The cost x'Ax / 2 and its gradient Ax. The context is the matrix.
  subroutine rayleigh(solver, X, cost, G, A, ierr)
    type(tRSANE) :: solver
    Mat :: X, G, A
    PetscReal :: cost
    PetscErrorCode :: ierr
    PetscInt, parameter :: first = 0
    Vec :: point, gradient

    call MatDenseGetColumnVecRead(X, first, point, ierr); call check(ierr)
    call MatDenseGetColumnVecWrite(G, first, gradient, ierr); call check(ierr)
    call MatMult(A, point, gradient, ierr); call check(ierr)
    call VecDot(point, gradient, cost, ierr); call check(ierr)
    cost = cost / 2
    call MatDenseRestoreColumnVecWrite(G, first, gradient, ierr); call check(ierr)
    call MatDenseRestoreColumnVecRead(X, first, point, ierr)
  end subroutine
end module

program string_modes
  use string
  implicit none

  PetscInt, parameter :: n = 50, nev = 3, dimensions = 1
  PetscReal, parameter :: pi = acos(-1.0d0)
  PetscErrorCode :: ierr
  Mat :: A
  type(tRSANE) :: solver
  type(tRSANEManifold) :: sphere
  PetscReal, allocatable :: values(:)
  PetscReal :: exact(nev), cost
  PetscInt :: found, k
  integer :: reasons(2), rank
  logical :: correct

  call PetscInitialize(PETSC_NULL_CHARACTER, ierr); call check(ierr)
  call RSANEMatCreateLaplacian(PETSC_COMM_WORLD, dimensions, [n], A, ierr); call check(ierr)

  call RSANECreate(PETSC_COMM_WORLD, solver, ierr); call check(ierr)
  call RSANESetEigenproblem(solver, A, PETSC_NULL_MAT, nev, RSANE_SMALLEST, ierr); call check(ierr)
  call RSANESetFromOptions(solver, ierr); call check(ierr)
  call RSANESolve(solver, PETSC_NULL_MAT, ierr); call check(ierr)
  call RSANEGetConvergedReason(solver, reasons(1), ierr); call check(ierr)
  call RSANEGetValues(solver, found, values, ierr); call check(ierr)
  call RSANEDestroy(solver, ierr); call check(ierr)

  call RSANEManifoldCreateSphere(PETSC_COMM_WORLD, PETSC_DECIDE, n, sphere, ierr); call check(ierr)
  call RSANECreate(PETSC_COMM_WORLD, solver, ierr); call check(ierr)
  call RSANESetManifold(solver, sphere, ierr); call check(ierr)
  call RSANESetCost(solver, rayleigh, A, ierr); call check(ierr)
  call RSANESetFromOptions(solver, ierr); call check(ierr)
  call RSANESolve(solver, PETSC_NULL_MAT, ierr); call check(ierr)
  call RSANEGetConvergedReason(solver, reasons(2), ierr); call check(ierr)
  call RSANEGetEnergyValue(solver, cost, ierr); call check(ierr)

  exact = [(2 - 2 * cos(k * pi / (n + 1)), k = 1, nev)]
  correct = all(reasons > 0) .and. all(abs(values - exact) < 1d-10) .and. abs(2 * cost - exact(1)) < 1d-7
  call MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr)
  if (rank == 0) print '(a, 3f10.6, a, f10.6, 2a)', 'eigenvalues', values, ', twice the least cost', 2 * cost, ': ', &
    trim(merge('correct', 'WRONG  ', correct))

  call RSANEDestroy(solver, ierr); call check(ierr)
  call RSANEManifoldDestroy(sphere, ierr); call check(ierr)
  call MatDestroy(A, ierr); call check(ierr)
  call PetscFinalize(ierr)
  if (.not. correct) stop 1
end program
