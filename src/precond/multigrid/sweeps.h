/* Defines the table SWEEPS, for the instruction set of the file that includes this. */
#include "precond/multigrid/level.h"

#define JOINED(name, width) name##width
#define NAMED(name, width) JOINED(name, width)
#define EACH_LANE _Pragma("GCC unroll 8") for (PetscInt l = 0; l < RSANE_LANES; l++)

#define WIDTH 1
#include "precond/multigrid/sweep.h"
#define WIDTH 4
#include "precond/multigrid/sweep.h"
#define WIDTH 8
#include "precond/multigrid/sweep.h"
#define WIDTH 16
#include "precond/multigrid/sweep.h"

const RSANESweeps SWEEPS[RSANE_WIDTHS] = {{1, Down1, Restrict1, Interpolate1, Up1},
                                          {4, Down4, Restrict4, Interpolate4, Up4},
                                          {8, Down8, Restrict8, Interpolate8, Up8},
                                          {16, Down16, Restrict16, Interpolate16, Up16}};
