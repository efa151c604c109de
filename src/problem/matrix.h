/* What the built-in problems need to know of the matrices that users give them. */
#pragma once

#include "solver/solver.h"

/* Raises an error on all ranks unless A is square, on the solver's communicator, and has its columns laid out as its
   rows, and those as the rows of `like` unless that is NULL. `name` stands for A in the message. */
PetscErrorCode RSANEMatCheckShape(RSANE solver, Mat A, Mat like, const char name[]);

/* Raises an error on all ranks unless A is finite and symmetric. Shell matrices are probed by products. */
PetscErrorCode RSANEMatCheckValues(Mat A, const char name[]);

/* Sets *changed on all ranks if A has changed since *state was recorded, and records it anew. It never clears it. */
PetscErrorCode RSANEMatChanged(Mat A, PetscObjectState *state, PetscBool *changed);

/* Adds a matrix, or a parameter, to a fingerprint. The order of the calls matters. */
PetscErrorCode RSANEFingerprintMat(RSANEFingerprint *fingerprint, Mat A);
void           RSANEFingerprintReal(RSANEFingerprint *fingerprint, PetscReal value);

/* Whether MatGetRow() gives whole rows of A. */
PetscErrorCode RSANEMatHasRows(Mat A, PetscBool *rows);
