#define SWEEPS RSANESweeps_AVX512
#define WIDEST 16
#include "precond/multigrid/sweeps.h"
