/* What a preconditioner of ours supplies. type.c makes a PETSc PC of it. */
#pragma once

#include <petsc/private/pcimpl.h>

#include "precond/pc.h"

/* In both functions that take it, M.A is AIJ and M.B is NULL. */
typedef struct {
  size_t size; /* of its data, which start as zeros */
  /* Optional. Sets the cost, as RSANEPCEstimate() describes. */
  PetscErrorCode (*estimate)(PC pc, RSANEShifted M, PetscReal budget);
  /* Sets the cost and the description, or else pc->failedreason on all ranks. */
  PetscErrorCode (*build)(PC pc, RSANEShifted M);
  PetscErrorCode (*apply)(PC pc, RSANEBlock R, RSANEBlock W);
  PetscErrorCode (*reset)(PC pc); /* frees what the others made, and keeps the options */
  PetscErrorCode (*options)(PC pc, RSANEOptionItems PetscOptionsObject);
  PetscReal lift; /* the share of the diagonal that it adds anyway, so that a lesser shift is not worth forming */
} RSANEPCOps;

/* pc->data */
typedef struct {
  const RSANEPCOps  *ops;
  void              *data;
  RSANEKernel        kernel;
  RSANEPCCost        cost;
  RSANEPCDescription description;
  RSANEShifted       wanted; /* during RSANEPCSetUp() */
} RSANEPCType;

static inline RSANEPCType *RSANEPCSelf(PC pc)
{
  return pc->data;
}

/* The body of a type's create function. */
PetscErrorCode RSANEPCSetOps(PC pc, const RSANEPCOps *ops);
PetscBool      RSANEPCIsOurs(PC pc);

/* The matrix as the functions above take it. plain->A is a new reference, or NULL if M has no entries to read. */
PetscErrorCode RSANEPCGetPlain(RSANEShifted M, RSANEShifted *plain);

/* Costs are first counted in nanoseconds of a nominal core. These are a message, and a product with M, in that unit. */
#define RSANE_MESSAGE_TIME 2000.0
PetscErrorCode RSANEPCProductTime(Mat M, PetscReal *nanoseconds);

PetscErrorCode RSANEPCCreate_AMG(PC pc);
PetscErrorCode RSANEPCCreate_Aggregation(PC pc);
PetscErrorCode RSANEPCCreate_Cholesky(PC pc);
PetscErrorCode RSANEPCCreate_Chebyshev(PC pc);
