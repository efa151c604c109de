/* Algorithm 1 for one eigenpair, at one product and one reduction per iteration. */
#pragma once

#include "kernels/operator.h"
#include "solver/solver.h"

/* Sets the fused path for F(x) = Ax - (x'Ax)x on the sphere, with the merit |F|^2 / 2. The path keeps
   the energy x'Ax / 2, recomputes from A every `interval` steps, and does not own `op`. */
PetscErrorCode RSANEEigenUseFusedPath(RSANE solver, RSANEOperator op, PetscInt interval);
