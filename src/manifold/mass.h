/* What a mass matrix B adds to the Stiefel manifold X'BX = I. All calls are collective. */
#pragma once

#include "block/dense.h"

typedef struct _n_RSANEMass *RSANEMass;

/* Work space for points with these rows and p columns. B is borrowed. */
PetscErrorCode RSANEMassCreate(Mat B, PetscLayout rows, PetscInt p, RSANEMass *mass);
PetscErrorCode RSANEMassDestroy(RSANEMass *mass);

/* Raises an error if B proves not to be finite, symmetric and positive definite. */
PetscErrorCode RSANEMassCheck(Mat B);

/* G = this rank's share of X'BX. */
PetscErrorCode RSANEMassGram(RSANEMass mass, RSANEBlock X, RSANEBlock G);

/* Projects V, in the Euclidean metric, onto the matrices with X'BV + V'BX = 0. */
PetscErrorCode RSANEMassProject(RSANEMass mass, RSANEDense dense, RSANEBlock X, RSANEBlock V);

/* Looks for an x with x'Bx <= 0, by at most 500 products. Finding none proves B definite only if it is well
 * conditioned. */
PetscErrorCode RSANEMatFindNegativeCurvature(Mat B, PetscBool *found);
