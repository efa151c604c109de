/* What every layer shares: class ids, log events, argument guards and the global sum. */
#pragma once

#include <rsaneimpl.h>

#include "sys/compat.h"
#include "sys/traps.h"

extern PetscClassId  RSANE_CLASSID, RSANE_MANIFOLD_CLASSID;
extern PetscLogEvent RSANE_Solve, RSANE_SetUp, RSANE_Field, RSANE_LineSearch, RSANE_Precondition, RSANE_PCSetUp,
    RSANE_Product, RSANE_Retract, RSANE_Project, RSANE_RayleighRitz, RSANE_Checkpoint, RSANE_Load;

/* Registers the class ids and log events, once. */
PetscErrorCode RSANESysInitialize(void);

/* PetscValidHeaderSpecific() compiles to nothing in an optimized PETSc, and users need the message there too. */
#define RSANECheckObject(object, id)                                                                                   \
  PetscCheck((object) && ((PetscObject)(object))->classid == (id), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,               \
             "Argument '%s' is NULL or an object of the wrong class", #object)
#define RSANECheckPointer(pointer)                                                                                     \
  PetscCheck(pointer, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Argument '%s' is NULL", #pointer)

#define RSANEComm(object) PetscObjectComm((PetscObject)(object))

/* Sums `count` values over the ranks, in place, with one message. */
PetscErrorCode RSANESum(MPI_Comm comm, PetscInt count, PetscReal values[]);

/* Makes *flag true on all ranks if it is true on any. */
PetscErrorCode RSANEAny(MPI_Comm comm, PetscBool *flag);

/* MatCreateVecs(), but never VECNEST, which has no array of its own to lend. A MATNEST takes either kind. */
PetscErrorCode RSANEMatCreateVecs(Mat A, Vec *x, Vec *y);

/* Attaches `pointer` to an object under this name, in place of an earlier one. `destroy` runs when the object drops it.
 */
PetscErrorCode RSANEObjectOwn(PetscObject object, const char name[], void *pointer,
                              PetscErrorCode (*destroy)(RSANEContained));

/* The power of two nearest to `size`, or 1 for 0. Its reciprocal is finite. */
static inline PetscReal RSANEPowerOfTwo(PetscReal size)
{
  return size > 0 ? exp2(PetscClipInterval(round(log2(size)), -1020, 1020)) : 1;
}

/* The finalizer of SplitMix64: a bijection in which every input bit affects every output bit. */
static inline uint64_t RSANEMix(uint64_t x)
{
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31);
}
