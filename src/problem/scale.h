/* Units for problems that scale themselves. Powers of two change no digit. */
#pragma once

#include "sys/sys.h"

/* About the norm of the symmetric A, from a few products. It does not depend on the ranks, but for rounding. */
PetscErrorCode RSANEMatEstimateNorm(Mat A, PetscReal *norm);
