/* What the built-in problems need to know of the matrices that users give them. */
#pragma once

#include "solver/solver.h"

/* Raises an error on all ranks unless A is square, on the solver's communicator, and has its columns laid out as its
   rows, and those as the rows of `like` unless that is NULL. `name` stands for A in the message. */
PetscErrorCode RSANEMatCheckShape(RSANE solver, Mat A, Mat like, const char name[]);

/* Raises an error on all ranks unless A is finite and symmetric. Shell matrices are probed by products. */
PetscErrorCode RSANEMatCheckValues(Mat A, const char name[]);

/* The test of symmetry again, with probes whose entries have these variances, so that no row outweighs the others. */
PetscErrorCode RSANEMatCheckSymmetry(Mat A, const PetscReal variances[], const char name[]);

/* Sets *changed on all ranks unless A's entries still have this rank's *checksum, which it records anew. It never
   clears it. PETSc's object states miss many changes, and a matrix without entries to read can always change unseen. */
PetscErrorCode RSANEMatChanged(Mat A, PetscInt64 *checksum, PetscBool *changed);

/* Adds a matrix, or a parameter, to a fingerprint. The order of the calls matters. */
PetscErrorCode RSANEFingerprintMat(RSANEFingerprint *fingerprint, Mat A);
void           RSANEFingerprintReal(RSANEFingerprint *fingerprint, PetscReal value);
