#define SWEEPS RSANESweeps_Portable
#include "precond/multigrid/sweeps.h"
