! Converts arguments between PETSc's Fortran and C, for the module that generate.awk writes.
module rsane_support
  use, intrinsic :: iso_c_binding
  use petsckspdef
  implicit none

  integer, parameter :: c_petscint = kind(PETSC_DECIDE)
  integer, parameter :: c_petscbool = merge(c_int8_t, c_int, storage_size(PETSC_TRUE) == 8)
  integer, parameter :: f_petscbool = kind(PETSC_TRUE)

  type, bind(C) :: closure
    type(c_funptr) :: procedure
    type(c_ptr) :: ctx
  end type

  interface
    integer(c_intptr_t) function c_comm(comm) bind(C, name='RSANEFortranComm')
      import
      integer(c_int), value :: comm
    end function

    integer(c_intptr_t) function standard_viewer(world, error) bind(C, name='RSANEFortranViewer')
      import
      integer(c_int), value :: world, error
    end function

    integer(c_int) function c_closure(owner, procedure, ctx, closure) bind(C, name='RSANEFortranClosure')
      import
      integer(c_intptr_t), value :: owner
      type(c_funptr), value :: procedure
      type(c_ptr), value :: ctx
      type(c_ptr), intent(out) :: closure
    end function

    integer(c_size_t) function c_strlen(string) bind(C, name='strlen')
      import
      type(c_ptr), value :: string
    end function
  end interface

contains

  ! PETSc marks objects that are null, or not yet created, by 0, -1 or -2.
  elemental integer(c_intptr_t) function c_object(v)
    integer(c_intptr_t), intent(in) :: v
    c_object = merge(0_c_intptr_t, v, v >= -2 .and. v <= 0)
  end function

  ! The standard viewers are small numbers in Fortran, and not pointers.
  integer(c_intptr_t) function c_viewer(v)
    integer(c_intptr_t), intent(in) :: v
    c_viewer = c_object(v)
    if (v == PETSC_VIEWER_STDOUT_WORLD%v) c_viewer = standard_viewer(1, 0)
    if (v == PETSC_VIEWER_STDOUT_SELF%v) c_viewer = standard_viewer(0, 0)
    if (v == PETSC_VIEWER_STDERR_WORLD%v) c_viewer = standard_viewer(1, 1)
    if (v == PETSC_VIEWER_STDERR_SELF%v) c_viewer = standard_viewer(0, 1)
  end function

  integer(c_petscbool) function c_logical(flag)
    logical(f_petscbool), intent(in) :: flag
    c_logical = merge(1_c_petscbool, 0_c_petscbool, flag)
  end function

  ! A blank string, as PETSC_NULL_CHARACTER is, becomes NULL.
  type(c_ptr) function c_string(string, buffer)
    character(*), intent(in) :: string
    character(*), intent(out), target :: buffer
    buffer = trim(string)//c_null_char
    c_string = c_null_ptr
    if (string /= '') c_string = c_loc(buffer(1:1))
  end function

  ! The C function `caller`, or NULL if the procedure is PETSC_NULL_FUNCTION.
  type(c_funptr) function c_callback(procedure, caller)
    type(c_funptr), value :: procedure, caller
    c_callback = caller
    if (c_associated(procedure, c_funloc(PETSC_NULL_FUNCTION))) c_callback = c_null_funptr
  end function

  subroutine f_string(address, string)
    type(c_ptr), intent(in) :: address
    character(*), intent(out) :: string
    character(kind=c_char), pointer :: letters(:)
    integer :: i
    string = ''
    if (.not. c_associated(address)) return
    call c_f_pointer(address, letters, [c_strlen(address)])
    do i = 1, min(len(string), size(letters))
      string(i:i) = letters(i)
    end do
  end subroutine

  subroutine f_reals(address, count, values)
    type(c_ptr), intent(in) :: address
    integer(c_petscint), intent(in) :: count
    real(c_double), allocatable, intent(out) :: values(:)
    real(c_double), pointer :: source(:)
    allocate (values(count))
    if (count == 0) return
    call c_f_pointer(address, source, [count])
    values(:) = source
  end subroutine
end module
