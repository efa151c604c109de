/* From a fault that one rank has seen to one error on all ranks. */
#pragma once

#include "io/parse/fault.h"
#include "sys/sys.h"

/* Gives every rank the fault of the lowest rank that has one. */
PetscErrorCode RSANEFaultShare(MPI_Comm comm, RSANEFault *fault);

/* Shares the fault, and raises it as an error about the file. */
PetscErrorCode RSANEFaultRaise(MPI_Comm comm, const char path[], RSANEFault *fault);
