/* The loops that are compiled once for each instruction set. */
#pragma once

#include "kernels/lines.h"
#include "kernels/operator.h"
#include "kernels/storage.h"

typedef struct {
  /* For one chunk's rows, Y = alpha A X, or Y += alpha A X if `add`. */
  void (*multiply)(const RSANEStorage *A, PetscInt chunk, PetscReal alpha, RSANEBlock X, PetscBool add, RSANEBlock Y);
  /* The stages of RSANEOperatorSweep() before and after the product, for some rows of the state. The second adds to
     `sums`. */
  void (*update)(const RSANESweep *sweep, RSANESweepState state);
  void (*measure)(const RSANESweep *sweep, RSANESweepState state, PetscReal sums[]);
  /* All three in one loop: updates the chunk `ahead`, and multiplies and measures `chunk`, which needs nothing of the
     other. Both are whole. `sums` may be NULL. */
  void (*fused)(const RSANEStorage *A, PetscInt chunk, PetscInt ahead, const RSANESweep *sweep, RSANESweepState state,
                PetscReal sums[]);
  /* Turns a block of up to RSANE_LINE columns into lines, whose spare numbers become 0. */
  void (*interleave)(RSANEBlock X, PetscScalar lines[]);
  /* Y = alpha A X, where `lines` holds X with its ghosts. */
  void (*multiplylines)(const RSANELocalRows *A, PetscReal alpha, const PetscScalar lines[], RSANEBlock Y);
  /* A panel's share of the solves with a factor and with its transpose, on lines of a multiple of `lanes` numbers. */
  void (*forward)(const RSANEPanel *panel, PetscInt width, PetscReal lines[]);
  void (*backward)(const RSANEPanel *panel, PetscInt width, PetscReal lines[]);
  void (*divide)(RSANEBlock L, RSANEBlock X); /* X = X inv(L'), for a panel's lower triangle L */
  PetscInt lanes;
} RSANEKernelOps;

static inline RSANESweepState RSANEChunkOf(RSANESweepState state, PetscInt chunk)
{
  const PetscInt first = chunk * RSANE_CHUNK;

  return (RSANESweepState){state.x + first, state.g + first, state.w + first, RSANEChunkRows(state.rows, chunk)};
}

extern const RSANEKernelOps RSANEKernelOps_AVX512, RSANEKernelOps_AVX2, RSANEKernelOps_Portable;
