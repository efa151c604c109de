#define SWEEPS RSANESweeps_AVX2
#include "precond/multigrid/sweeps.h"
