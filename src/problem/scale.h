/* Units for problems that scale themselves. Powers of two change no digit. */
#pragma once

#include "sys/sys.h"

/* About the norm of the symmetric A, from a few products. It does not depend on the ranks, but for rounding. */
PetscErrorCode RSANEMatEstimateNorm(Mat A, PetscReal *norm);

/* The power of two nearest to `size`, or 1 for 0. Its reciprocal is finite. */
static inline PetscReal RSANEPowerOfTwo(PetscReal size)
{
  return size > 0 ? exp2(PetscClipInterval(round(log2(size)), -1020, 1020)) : 1;
}
