/* Joint diagonalization's data. The matrices count in `unit`s. Unless said otherwise, a block holds this rank's rows.
 */
#pragma once

#include "block/dense.h"
#include "kernels/operator.h"
#include "problem/matrix.h"

typedef struct {
  Mat           C;
  PetscInt64    checksum;
  RSANEOperator op;
} RSANEMember;

typedef struct {
  PetscInt     count, n, p, first; /* `first` is this rank's first row */
  RSANEMember *members;
  PetscReal    unit; /* so that fourth powers of the entries stay in range */
  PetscReal    norm; /* about the largest of theirs */

  /* The first `rank` columns of W are the basis in which the solver moves if `whitened`; null vectors follow. */
  RSANEBlock W;
  PetscInt   rank, whitened;
  RSANEBlock white;    /* W'C_i W for each i, side by side */
  RSANEBlock gathered; /* every row of a point */
  Mat        X;        /* the iterate in the user's coordinates, made when asked for */
  PetscInt64 spent;    /* evaluations that the start took, and the solver has yet to count */

  /* At the last evaluation. Every rank has all but CX. */
  RSANEBlock CX, M;           /* C_i X and off(X'C_i X) for each i, side by side; M is packed */
  RSANEBlock diagonals;       /* of X'C_i X: a column for each column of X, and a row for each i */
  PetscReal *sizes;           /* the norms of those columns */
  PetscReal *images;          /* the sum of |C_i x|^2 for each column x; it follows M in memory */
  PetscReal  barrier;         /* the factor by which the solver's energy exceeds `energy` */
  PetscReal  energy, squares; /* the sums of the squares off and on the diagonals */
  PetscBool  stale;           /* none of this survives a checkpoint */

  PetscReal *work;
  PetscBool  factored; /* `work` has the preconditioner's factor for the last evaluation */
} RSANEJointDiag;

/* The columns of X after these are null vectors of every matrix. */
static inline PetscInt RSANEJointDiagLive(const RSANEJointDiag *jd)
{
  return jd->rank < jd->n ? PetscMin(jd->p, jd->rank) : jd->p;
}

/* start.c: chooses the start, W and `rank`, and sets `whitened` if it leaves the start in the coordinates of W. */
PetscErrorCode RSANEJointDiagStart(RSANE solver, PetscBool given);

/* whiten.c */

/* Whether the family is nearly white as it stands. `units` gets n factors that equilibrate its rows and columns. */
PetscErrorCode RSANEJointDiagSurvey(RSANE solver, PetscReal units[], PetscBool *balanced);

/* Sets W and `rank`, and writes the inverse transpose of W. */
PetscErrorCode RSANEJointDiagWhiten(RSANE solver, const PetscReal units[], RSANEBlock inverse);

/* Computes `white` from W. */
PetscErrorCode RSANEJointDiagTransform(RSANE solver);

/* Fills `gathered` from Y. */
PetscErrorCode RSANEJointDiagGather(RSANE solver, Mat Y);

/* X = W Y, with unit columns. X may be Y. */
PetscErrorCode RSANEJointDiagUnwhiten(RSANE solver, Mat Y, Mat X);

/* precondition.c */

RSANEPreconditionerFn RSANEJointDiagPrecondition;

/* The order m of the matrix that it may factor, or 0. It needs (m + p) max(m, p) reals of `work`. */
PetscInt RSANEJointDiagNarrowOrder(const RSANEJointDiag *jd);
