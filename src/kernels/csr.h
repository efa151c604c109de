/* A rank's rows of an AIJ matrix, read in place. */
#pragma once

#include "sys/sys.h"

/* Row i has the entries start[i] to start[i + 1] - 1, in the order of their columns. */
typedef struct {
  PetscInt         rows, cols;
  const PetscInt  *start, *column;
  const PetscReal *value;
} RSANECsr;

typedef struct {
  RSANECsr        own;      /* the columns that this rank owns, numbered from 0 */
  RSANECsr        ghost;    /* the others, numbered as in `ghosts`; `start` is NULL in a sequential matrix */
  const PetscInt *ghosts;   /* their global numbers, ascending */
  Mat             parts[2]; /* that hold the two */
} RSANELocalRows;

static inline PetscInt RSANECsrEntries(RSANECsr A)
{
  return A.start ? A.start[A.rows] : 0;
}

static inline PetscInt RSANECsrLength(RSANECsr A, PetscInt i)
{
  return A.start ? A.start[i + 1] - A.start[i] : 0;
}

static inline PetscInt RSANELocalRowsLength(const RSANELocalRows *A, PetscInt i)
{
  return RSANECsrLength(A->own, i) + RSANECsrLength(A->ghost, i);
}

/* Whether A is MATSEQAIJ or MATMPIAIJ. Derived types, such as those for GPUs, have products of their own. */
PetscErrorCode RSANEMatIsAIJ(Mat A, PetscBool *aij);

/* Neither communicates. A is assembled, and may be rectangular. */
PetscErrorCode RSANELocalRowsGet(Mat A, RSANELocalRows *rows);
PetscErrorCode RSANELocalRowsRestore(RSANELocalRows *rows);
