#pragma once

#include "sys/sys.h"

/* RSANEMatLoad() that also takes Dirichlet rows which were replaced without their columns, whatever `symmetrize` says.
   It drops those columns, and *replaced lists the rows. */
PetscErrorCode RSANEMatLoadDroppingColumns(MPI_Comm comm, const char path[], RSANESymmetrize symmetrize, Mat *A,
                                           IS *replaced);

/* How the messages name such rows. It takes a row, counting from 1. */
#define RSANE_REPLACED_ROWS "Dirichlet rows, such as row %" PetscInt_FMT ", were replaced without their columns"
