#define SWEEPS RSANESweeps_Portable
#define WIDEST 4
#include "precond/multigrid/sweeps.h"
