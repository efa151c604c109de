/* Any PC, ours or PETSc's, as an approximate inverse of a shifted symmetric matrix, applied to blocks. All calls are
   collective, and give the same answers on all ranks. */
#pragma once

#include "block/block.h"
#include "sys/dispatch.h"
#include "pencil/shifted.h"

/* From counts and never from a clock, so that choices based on them repeat. */
typedef struct {
  PetscReal build, apply; /* in products with the matrix on the same ranks; `apply` is for one column */
  PetscReal bytes;        /* of all ranks */
} RSANEPCCost;

typedef char RSANEPCDescription[128];

PetscErrorCode RSANEPCRegisterAll(void);

/* A PC that reads its type's options with the prefix rsane_, and whose type no option changes. */
PetscErrorCode RSANEPCCreate(MPI_Comm comm, PCType type, RSANEKernel kernel, PC *pc);

/* What a set-up for M would cost. cost->build is infinite if it exceeds `budget`, or if memory is short. Only
   rsane_cholesky knows before it is built, and it keeps its analysis for every M of that pattern. */
PetscErrorCode RSANEPCEstimate(PC pc, RSANEShifted M, PetscReal budget, RSANEPCCost *cost);

/* Builds the PC for M, whatever it was built for before. *ok is false, with no error raised or printed, if the type
   does not suit M. If rsane_cholesky succeeds, M has at most M.negative eigenvalues below 0.

   If M.A is NULL the PC keeps the operators that it has. If M has no entries to read, the PC gets M.A. In both cases
   the shift is ignored, and only RSANEPCApply() accounts for the scale. */
PetscErrorCode RSANEPCSetUp(PC pc, RSANEShifted M, PetscBool *ok);

/* W is about inv(M) R, for any number of columns. W does not overlap R. PCSetUp() will also do as the set-up. */
PetscErrorCode RSANEPCApply(PC pc, RSANEBlock R, RSANEBlock W);

/* Both need a set-up that succeeded. */
PetscErrorCode RSANEPCGetCost(PC pc, RSANEPCCost *cost);
PetscErrorCode RSANEPCDescribe(PC pc, RSANEPCDescription text);
