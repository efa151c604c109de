/* Synchronization: minimize tr(X'AX) over stacked blocks X_i of d orthonormal rows. With the block diagonal Lambda of
   Lambda_i = sym((AX)_i X_i'), the field is 2 S X for S = A - Lambda, and the energy is tr(Lambda).

   If S - lambda W is semidefinite for a diagonal W, then no point of any rank has an energy below
   tr(Lambda) + lambda tr(W). An eigenvector of S with a negative value is a way down, in a new column. This is the
   Riemannian staircase of Boumal (2015).

   All numbers here are in the units of the pencil, whose A is the user's times a power of two. */
#pragma once

#include "precond/adaptive.h"
#include "solver/solver.h"

/* The rounding level of the gap, as a share of the sum of the magnitudes of A's entries. */
#define RSANE_SYNC_ROUNDING (100 * PETSC_MACHINE_EPSILON)

/* The chooser's preconditioner for the S of an earlier iterate, and at first for A. */
typedef struct {
  RSANEAdaptive adaptive;
  RSANEPencil   pencil;
  RSANEBlock    Lambda;
  PetscReal     lowest, distance; /* a guess at the least eigenvalue, and how far below to shift; NaN for A */
  Mat           tangent;
} RSANESyncPC;

typedef struct {
  RSANEPencil pencil; /* of A alone */
  PetscInt64  checksum;
  PetscInt    d;
  PetscBool   fixed;        /* the user chose the rank */
  PetscReal   size;         /* the mean of the pencil's sizeA */
  RSANEBlock  Lambda;       /* at the last point that was evaluated, */
  PetscReal   trace;        /* and this rank's share of its trace */
  PetscReal   bound;        /* the best lower bound so far */
  PetscInt    factored;     /* 1 if a factorization proved it */
  PetscBool   stuck;        /* at a critical point that only a higher rank can leave */
  PetscReal   lowest;       /* the least eigenvalue at the last look */
  PetscReal   duenorm;      /* the next look at S comes when |F| is below this, */
  PetscInt    dueiteration; /* or at this iteration */
  RSANESyncPC pc;
} RSANESync;

/* sync.c */

extern const RSANEProblemOps RSANESyncOps;

/* Sets s->Lambda and the energy for a point X of any rank, and F = S X. */
PetscErrorCode RSANESyncEvaluate(RSANESync *s, Mat X, Mat F, PetscReal *energy);

/* The manifold of rank p, and a zero matrix of its layout. */
PetscErrorCode RSANESyncCreateSpace(const RSANESync *s, PetscInt p, RSANEManifold *manifold, Mat *X);

/* certificate.c */

/* The gap that counts as optimal at this energy. */
PetscReal RSANESyncAllowance(RSANE solver, PetscReal energy);

/* Creates A - Lambda + Diag(diagonal), which has entries if A does. `diagonal` may be NULL. */
PetscErrorCode RSANESyncCreateSlack(const RSANESync *s, RSANEBlock Lambda, const PetscScalar diagonal[], Mat *S);

/* Looks at the S of s->Lambda, which belongs to `energy`, and raises s->bound if it can. Unless `thorough`, it stops at
   a rough eigenvalue once that rules out a certificate. *lowest is NaN if the solver was told to stop. */
PetscErrorCode RSANESyncCertify(RSANE solver, PetscReal energy, PetscBool thorough, PetscReal *lowest);

/* Fills V with rough lowest eigenvectors of that S, longest where the value is most negative, and at most 1 long. */
PetscErrorCode RSANESyncFindDescent(RSANE solver, PetscReal energy, RSANEBlock V);

/* staircase.c: the problem's operations of these names */

PetscErrorCode RSANESyncStart(RSANE solver, PetscBool given);
PetscErrorCode RSANESyncObserve(RSANE solver);
PetscErrorCode RSANESyncConverged(RSANE solver, RSANEConvergedReason *reason);
PetscErrorCode RSANESyncFinish(RSANE solver);

/* precondition.c */

PetscErrorCode RSANESyncPCStart(RSANE solver);

/* Moves to the S of s->Lambda, whose least eigenvalue is about `lowest`, if that is worth it or `anyway`. */
PetscErrorCode RSANESyncPCFollow(RSANE solver, PetscReal lowest, PetscBool anyway);
PetscErrorCode RSANESyncPCApply(RSANE solver, Mat X, Mat V, Mat W, void *ctx);
PetscErrorCode RSANESyncPCArchive(RSANE solver, RSANEArchive archive);
PetscErrorCode RSANESyncPCReset(RSANESyncPC *pc);
