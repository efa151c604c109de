/* Defines the table SWEEPS up to the width WIDEST, for the instruction set of the file that includes this. */
#include "precond/multigrid/level.h"

#define JOINED(name, width) name##width
#define NAMED(name, width) JOINED(name, width)
#define EACH_LANE _Pragma("GCC unroll 8") for (PetscInt l = 0; l < RSANE_LANES; l++)

typedef float Quad __attribute__((vector_size(4 * sizeof(float)), aligned(sizeof(float)), may_alias));

/* The processor's own prefetching loses track of short slices, above all when they are taken backwards. */
#define AHEAD 512
static inline void Prefetch(RSANESlices A, size_t entry, ptrdiff_t ahead)
{
  const uintptr_t offset = sizeof(float) * (entry + (size_t)ahead);

  __builtin_prefetch((const void *)((uintptr_t)A.col + offset)); // NOLINT(performance-no-int-to-ptr): may lie outside
  __builtin_prefetch((const void *)((uintptr_t)A.val + offset)); // NOLINT(performance-no-int-to-ptr)
}

#define LINES_AHEAD 256 /* entries, whose rows of a vector are asked for if they are not in cache */

#define WIDTH 1
#include "precond/multigrid/sweep.h"
#define WIDTH 4
#include "precond/multigrid/sweep.h"
#if WIDEST >= 8
#define WIDTH 8
#include "precond/multigrid/sweep.h"
#endif
#if WIDEST >= 16
#define WIDTH 16
#include "precond/multigrid/sweep.h"
#endif

const RSANESweeps SWEEPS[] = {{1, Down1, Restrict1, Interpolate1, Up1, Relax1},
                              {4, Down4, Restrict4, Interpolate4, Up4, Relax4},
#if WIDEST >= 8
                              {8, Down8, Restrict8, Interpolate8, Up8, Relax8},
#endif
#if WIDEST >= 16
                              {16, Down16, Restrict16, Interpolate16, Up16, Relax16},
#endif
                              {0}};
