#define SWEEPS RSANESweeps_AVX512
#include "precond/multigrid/sweeps.h"
