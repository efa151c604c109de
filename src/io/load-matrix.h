#pragma once

#include "io/reader.h"

typedef struct {
  const char *path;
  PetscInt    bs;
  bool        mass;      /* a vector stands for a diagonal */
  bool        dirichlet; /* rows that were replaced without their columns lose those too, whatever `symmetrize` says */
  bool        gaps;      /* a file with no header may leave rows out, since another gives them their meaning */
  /* The results */
  Mat         A;
  IS          replaced; /* with `dirichlet`, those rows */
  RSANEHeader header;
  bool        diagonal; /* it held a vector */
} RSANEMatFile;

PetscErrorCode RSANEMatLoadFile(MPI_Comm comm, RSANESymmetrize symmetrize, RSANENumbering *numbering,
                                RSANEMatFile *file);

/* Reads the matrices of one problem, with one numbering. `order` is that of a matrix that is already there, or 0. After
   an error there are no results. */
PetscErrorCode RSANEMatLoadTogether(MPI_Comm comm, RSANESymmetrize symmetrize, PetscInt order, int count,
                                    RSANEMatFile files[]);

/* What was inferred of a file that has been read, in words; empty if nothing was. */
typedef struct {
  char text[256];
} RSANEInferred;
RSANEInferred RSANEMatFileInferred(const RSANEMatFile *file);

/* How the messages name Dirichlet rows. It takes a row, counting from 1. */
#define RSANE_REPLACED_ROWS "Dirichlet rows, such as row %" PetscInt_FMT ", were replaced without their columns"
