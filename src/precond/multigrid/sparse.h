/* The row-distributed matrices from which a hierarchy is built. Unlike a Mat, one costs nothing to assemble: its rows
   are unsorted, and it has no halo until asked. */
#pragma once

#include "kernels/halo.h"
#include "sys/memory.h"

enum { RSANE_SPARSE_RUN = 6 }; /* the entries that a product takes at once, and that arrays have to spare */

typedef struct {
  PetscLayout rowmap, colmap;
  PetscInt    rows, own, ghosts; /* columns are numbered locally: this rank's own, then the ghosts */
  PetscInt   *ghost;             /* their global numbers */
  PetscInt   *start, *col;
  PetscReal  *val;
  PetscBool   runs; /* its columns mostly come in groups, such as those of an aggregate */
} RSANESparse;

/* A matrix with room for `entries`, whose columns are numbered like those of `like`. Only start[0] is set. */
PetscErrorCode RSANESparseCreate(PetscLayout rowmap, const RSANESparse *like, PetscInt entries, RSANESparse *A);
PetscErrorCode RSANESparseDestroy(RSANESparse *A);

static inline PetscInt RSANESparseGlobal(const RSANESparse *A, PetscInt j)
{
  return j < A->own ? A->colmap->rstart + j : A->ghost[j - A->own];
}

/* Changes the room for entries. */
PetscErrorCode RSANESparseResize(RSANESparse *A, PetscInt entries);

/* A = scale M, with all of its diagonal and no other zeros. */
PetscErrorCode RSANESparseFromMat(Mat M, PetscReal scale, RSANESparse *A);
PetscErrorCode RSANESparseToMat(const RSANESparse *A, Mat *M);

/* Replaces `count` global column numbers by local ones, adding ghosts to A as needed. */
PetscErrorCode RSANESparseLocalize(RSANESparse *A, PetscInt count, PetscInt col[]);

/* Forgets the ghosts that no entry uses. */
PetscErrorCode RSANESparseTrimGhosts(RSANESparse *A);

/* `values` has one number for each local column. Fills in those of the ghosts, by a halo of A's columns. */
PetscErrorCode RSANESparseShare(const RSANESparse *A, RSANEHalo halo, PetscReal values[]);

PetscErrorCode RSANESparseTranspose(const RSANESparse *A, RSANESparse *T);

/* Gets the rows of B that A's ghost columns name, with their columns numbered as in C, which gains ghosts for them. */
PetscErrorCode RSANESparseFetchRows(const RSANESparse *A, const RSANESparse *B, RSANESparse *C, RSANESparse *F);

/* C = A B. Takes its multiplications from *allowance, and leaves the remaining rows empty once that is negative. */
PetscErrorCode RSANESparseMultiply(const RSANESparse *A, const RSANESparse *B, PetscReal *allowance, RSANESparse *C);

/* C = P'AP. Unless the caller would `keep` A, that is destroyed as early as it can be. */
PetscErrorCode RSANESparseGalerkin(const RSANESparse *P, RSANESparse *A, PetscBool keep, PetscReal *allowance,
                                   RSANESparse *C);
