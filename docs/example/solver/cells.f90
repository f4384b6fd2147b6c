! Chemistry under operator splitting: each cell is a member, and its state is its initial value.
program cells
  use, intrinsic :: iso_c_binding
  implicit none
  interface
    type(c_ptr) function stiffbench_create() bind(c)
      import
    end function
    subroutine stiffbench_destroy(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end subroutine
    integer(c_int) function stiffbench_option(solver, name, text) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char) :: name(*), text(*)
    end function
    integer(c_int) function stiffbench_load(solver, model) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char) :: model(*)
    end function
    integer(c_int) function stiffbench_select(solver, names, columns) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char) :: names(*), columns(*)
    end function
    integer(c_int) function stiffbench_solve_members(solver, time_count, times, member_count, values, y, status, &
                                                     threads) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_size_t), value :: time_count, member_count
      real(c_double) :: times(*), values(*), y(*)
      integer(c_int) :: status(*)
      integer(c_int), value :: threads
    end function
  end interface

  character, parameter :: z = c_null_char
  integer(c_size_t), parameter :: cell_count = 3
  real(c_double) :: now(3, cell_count), next(3, cell_count)
  integer(c_int) :: status(cell_count)
  type(c_ptr) :: solver
  integer :: step

  solver = stiffbench_create()
  if (stiffbench_option(solver, "span"//z, "0,4"//z) /= 0) error stop "bad option"
  if (stiffbench_load(solver, "robertson"//z) /= 0) error stop "cannot load"
  if (stiffbench_select(solver, "y1,y2,y3"//z, z) /= 0) error stop "bad names"

  now = 0
  now(1, :) = [0.5d0, 1d0, 2d0]
  do step = 1, 10
    if (stiffbench_solve_members(solver, 1_c_size_t, [4d0], cell_count, now, next, status, 1) /= 0) &
      error stop "a cell failed"
    now = next  ! transport would act here
  end do
  print "(f9.7)", now(1, :)
  call stiffbench_destroy(solver)
end program
