#define SWEEPS RSANESweeps_AVX2
#define WIDEST 8
#include "precond/multigrid/sweeps.h"
