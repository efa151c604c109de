/* The solver, as the built-in problems see it. The object itself is private to this folder. */
#pragma once

#include "io/archive.h"
#include "manifold/manifold.h"

/* Inner products of the step S and the change Y in the field, both in the tangent space at the new point. */
typedef struct {
  PetscReal ss, sy, yy;
  PetscReal relstep; /* |X' - X| / |X| */
} RSANESecantProducts;

/* Whoever holds the iterate. `start` and `refresh` set the results' fnorm and energy, as every move does, and sum
   through RSANEReduce() at least once. */
typedef struct {
  /* Takes the start from the solver's X. A path finds a point of the manifold there. A method finds the user's matrix,
     whose zero columns stand for random ones; `given` says that not all are zero. */
  PetscErrorCode (*start)(RSANE solver, PetscBool given);
  /* Recomputes whatever recurrences carry, before convergence is believed. NULL if there is nothing. */
  PetscErrorCode (*refresh)(RSANE solver);
  /* Writes the iterate to X, which may be the solver's, without communication and with no effect on later steps. */
  PetscErrorCode (*getpoint)(RSANE solver, Mat X);
} RSANEIterateOps;

/* A path holds the iterate for the line search, and moves it. The general one calls the field and the manifold; a
   problem may offer a cheaper one. The merit is the energy if the state says `useenergy`, else |F|^2 / 2. */
typedef struct {
  RSANEIterateOps iterate;
  PetscErrorCode (*archive)(RSANE solver, RSANEArchive archive);
  PetscErrorCode (*destroy)(RSANE solver);

  /* For the spectral step along D, the preconditioned field: the merit's derivative, which counts as an evaluation
     unless the merit is the energy; */
  PetscErrorCode (*slope)(RSANE solver, PetscReal *sigma);
  /* the merit at R(-tD) minus the present one; */
  PetscErrorCode (*trial)(RSANE solver, PetscReal t, PetscReal *change);
  /* and the move to the last trial point. */
  PetscErrorCode (*accept)(RSANE solver, RSANESecantProducts *products);
} RSANEPathOps;

/* Tells one problem's data from another's, whatever the number of ranks. */
typedef struct {
  uint64_t  hash;         /* of what can be read exactly */
  PetscReal probe, scale; /* of what can only be applied; equal to within rounding of `scale` */
} RSANEFingerprint;

/* A built-in problem. The callbacks get its data as their context. Only name, field and destroy are
   required. */
typedef struct {
  const char            *name;
  RSANEType              method;        /* its own, which takes the place of secant outside paper mode */
  PetscReal              tol, papertol; /* defaults, where not 0 */
  PetscBool              ambient;       /* the field makes sense off the manifold, as type sane needs */
  RSANEFieldFn          *field;
  RSANEEnergyFn         *energy;
  RSANEPreconditionerFn *precondition; /* gives way to the user's callback, and to an active PC unless `ownspc` */
  PetscBool              ownspc;       /* the problem applies the solver's PC itself */
  PetscErrorCode (*setfromoptions)(RSANE solver);
  /* `setup` runs again, after `reset`, when `changed` finds that a matrix has new values. */
  PetscErrorCode (*setup)(RSANE solver);
  PetscErrorCode (*changed)(RSANE solver, PetscBool *changed);
  PetscErrorCode (*reset)(RSANE solver);
  /* May call RSANESetPath(), during the set-up of a method that can use such a path. */
  PetscErrorCode (*offerline)(RSANE solver);
  /* For a problem that chooses its number of columns: takes that of a start or a checkpoint, if it can. */
  PetscErrorCode (*adopt)(RSANE solver, PetscInt p);
  /* For a path only: adjusts the start X, which is on the manifold. `given` says that some of it is the user's. */
  PetscErrorCode (*start)(RSANE solver, PetscBool given);
  /* For a path only: looks at each iterate before it is tested. */
  PetscErrorCode (*observe)(RSANE solver);
  /* For an iterate in coordinates of the problem's own: points *X at a copy of it in the user's. */
  PetscErrorCode (*translate)(RSANE solver, Mat *X);
  /* Replaces the default test of |F|. */
  PetscErrorCode (*converged)(RSANE solver, RSANEConvergedReason *reason);
  /* Follows each test, and may change its reason. If it sets *again, the solve is set up once more and goes on from X,
     with a method that keeps its iterate. */
  PetscErrorCode (*review)(RSANE solver, PetscBool *again);
  /* Replaces the last evaluation at the result X: it sets fnorm, energy and values, and may rotate X. */
  PetscErrorCode (*finish)(RSANE solver);
  PetscErrorCode (*fingerprint)(RSANE solver, RSANEFingerprint *fingerprint);
  PetscErrorCode (*archive)(RSANE solver, RSANEArchive archive);
  PetscErrorCode (*view)(RSANE solver, PetscViewer viewer);
  PetscErrorCode (*destroy)(RSANE solver);
} RSANEProblemOps;

/* What the solver writes, and a problem may read. */
typedef struct {
  const RSANEProblemOps *problem; /* NULL for the user's field */
  RSANEManifold          manifold;
  RSANEManifold          space; /* where steps are taken: the manifold, or flat space for type sane */
  PetscBool              paper, useenergy, preconditioned;
  PetscBool              callback;   /* the user has a preconditioner, for RSANECallPreconditioner() */
  PC                     pc;         /* NULL until someone asks for it */
  PetscBool              owniterate; /* the method keeps the iterate, and there is no path */
  PetscBool              solving;
  PetscInt               seed, its;
  PetscReal              rtol, fnorm0;
  Mat                    X; /* the start and the result, and the iterate unless that is kept elsewhere */
} RSANEState;

/* What the problem and the holder of the iterate write, and the solver tests and reports. */
typedef struct {
  PetscReal            fnorm, energy;
  PetscReal            fieldunit, energyunit; /* a problem that scales itself reports those two times these */
  PetscReal            tol; /* the default outside paper mode, if the problem measures one; else negative */
  PetscInt             nvalues;
  const PetscReal     *values;   /* owned by the problem */
  Mat                  solution; /* if not NULL, the result in place of X, whose width does not fit; borrowed */
  PetscInt64           evaluations, products;
  RSANEConvergedReason reason;
  PetscBool            certified;
} RSANEResults;

const RSANEState *RSANEStateOf(RSANE solver);
RSANEResults     *RSANEResultsOf(RSANE solver);
void             *RSANEProblemData(RSANE solver);

/* Replaces the general path, from a problem's `offerline`. */
void  RSANESetPath(RSANE solver, const RSANEPathOps *ops, void *data);
void *RSANEPathData(RSANE solver);

/* Called from a method's set-up, it leaves the iterate and the start to that method, which then needs no path. */
void RSANEKeepIterate(RSANE solver, const RSANEIterateOps *ops);

/* Called from a problem's `setup`, it puts this method in the place of the solver's, until the next set-up. */
PetscErrorCode RSANEUseMethod(RSANE solver, RSANEType type, PetscErrorCode (*create)(RSANE));

/* For a problem's `finish` on a path: the evaluation that it replaces, and a matrix that is free by then. */
PetscErrorCode RSANEEvaluateResult(RSANE solver);
Mat            RSANESpareMat(RSANE solver);

/* Moves a solver that is set up, on the general path, to a manifold with the same rows and other columns. The solver's
   X takes over *X, which becomes NULL. During a solve, RSANEStartAtPoint() must follow. */
PetscErrorCode RSANEReshape(RSANE solver, RSANEManifold manifold, Mat *X);

/* Starts the method afresh at the solver's X, for one evaluation. The counts and the history go on. */
PetscErrorCode RSANEStartAtPoint(RSANE solver);

/* W = the user's preconditioner at the solver's X, applied to V. */
PetscErrorCode RSANECallPreconditioner(RSANE solver, Mat V, Mat W);

/* Installs a problem, with its manifold, and drops the one before. The solver then owns `data`. */
PetscErrorCode RSANESetProblem(RSANE solver, RSANEManifold manifold, const RSANEProblemOps *ops, void *data);

/* Writes the problem's data to the pointer whose address is `data`, or raises an error if it is another problem. */
PetscErrorCode RSANEGetProblemData(RSANE solver, const RSANEProblemOps *ops, void *data);

PetscReal RSANETolerance(RSANE solver);
PetscBool RSANEToleranceIsGiven(RSANE solver);

/* Whether the user gave the solver's PC a type or operators. */
PetscErrorCode RSANEHasActivePC(RSANE solver, PetscBool *active);

/* RSANESum() that also carries the stop requests, so that agreeing to stop costs no message. `values` has room for
   RSANE_REDUCE_EXTRA more entries. */
enum { RSANE_REDUCE_EXTRA = 2 };
PetscErrorCode RSANEReduce(RSANE solver, PetscInt count, PetscReal values[]);

/* For long work between steps: the reason that a stop request or the time limit gives, if any. It costs a message. */
PetscErrorCode RSANEPollStop(RSANE solver, RSANEConvergedReason *reason);

/* Registers the methods of this folder, for RSANEInitializePackage(). */
PetscErrorCode RSANERegisterMethods(void);
