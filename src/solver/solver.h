/* The solver object, as the methods and the built-in problems see it. */
#pragma once

#include <signal.h>

#include "io/archive.h"
#include "manifold/manifold.h"

/* Inner products of the step S and the change Y in the field, both in the tangent space at the new point. */
typedef struct {
  PetscReal ss, sy, yy;
} RSANESecantProducts;

/* A path holds the iterate and moves it. The general one calls the field and the manifold; a problem may offer a
   cheaper one. The merit is the energy if solver->useenergy, else |F|^2 / 2. Every operation that moves or recomputes
   the iterate sets solver->fnorm and solver->energy, and sums through RSANEReduce() at least once. */
typedef struct {
  /* Takes the point in solver->X, and evaluates the field there. */
  PetscErrorCode (*start)(RSANE solver);
  /* Recomputes whatever recurrences carry, before convergence is believed. NULL if there is nothing. */
  PetscErrorCode (*refresh)(RSANE solver);
  /* Writes the iterate to X, which may be solver->X, without communication and with no effect on later steps. */
  PetscErrorCode (*getpoint)(RSANE solver, Mat X);
  PetscErrorCode (*archive)(RSANE solver, RSANEArchive archive);
  PetscErrorCode (*destroy)(RSANE solver);

  /* For the spectral step along D, the preconditioned field: the merit's derivative along D, and <F, D>; */
  PetscErrorCode (*slope)(RSANE solver, PetscReal *sigma, PetscReal *fd);
  /* the merit at R(-tD) minus the present one; */
  PetscErrorCode (*trial)(RSANE solver, PetscReal t, PetscReal *change);
  /* and the move to the last trial point. It sets solver->relstep to |X' - X| / |X|. */
  PetscErrorCode (*accept)(RSANE solver, RSANESecantProducts *products);

  /* In place of those three: the best step in the span of the iterate, D and earlier steps. */
  PetscErrorCode (*beststep)(RSANE solver);
} RSANEPathOps;

/* Tells one problem's data from another's, whatever the number of ranks. */
typedef struct {
  uint64_t  hash;         /* of what can be read exactly */
  PetscReal probe, scale; /* of what can only be applied; equal to within rounding of `scale` */
} RSANEFingerprint;

/* A built-in problem. The callbacks get solver->problemdata as their context. Only name, field and destroy are
   required. */
typedef struct {
  const char            *name;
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
  /* These may set solver->path and solver->pathdata, during the set-up of a method that can use such a path. */
  PetscErrorCode (*offerline)(RSANE solver);
  PetscErrorCode (*offerbeststep)(RSANE solver);
  /* Adjusts the start solver->X, which is on the manifold. `given` says that some of it came from the user. */
  PetscErrorCode (*start)(RSANE solver, PetscBool given);
  /* Looks at each iterate before it is tested. */
  PetscErrorCode (*observe)(RSANE solver);
  /* Replaces the default test of |F|. */
  PetscErrorCode (*converged)(RSANE solver, RSANEConvergedReason *reason);
  /* Replaces the last evaluation at the result solver->X: it sets fnorm, energy and values, and may rotate X. */
  PetscErrorCode (*finish)(RSANE solver);
  PetscErrorCode (*fingerprint)(RSANE solver, RSANEFingerprint *fingerprint);
  PetscErrorCode (*archive)(RSANE solver, RSANEArchive archive);
  PetscErrorCode (*view)(RSANE solver, PetscViewer viewer);
  PetscErrorCode (*destroy)(RSANE solver);
} RSANEProblemOps;

enum { RSANE_MAX_WINDOW = 64, RSANE_MAX_MONITORS = 16, RSANE_MAX_DETAILS = 8 };

/* The nonmonotone safeguard. Merits are kept as differences from the present one, which stay accurate after the
   energy itself has stopped changing in floating point. */
typedef struct {
  PetscReal eta, delta, rho;
  PetscInt  maxtrials;
  PetscInt  window;                 /* if positive, the reference is the largest of this many merits */
  PetscReal slack, weight;          /* C - f and Q */
  PetscReal past[RSANE_MAX_WINDOW]; /* the window's merits, latest first */
  PetscReal change;                 /* of the last trial */
} RSANESafeguard;

typedef struct {
  PetscReal xtol, ftol;
  PetscInt  window, count;
  PetscReal x[RSANE_MAX_WINDOW], f[RSANE_MAX_WINDOW]; /* relative changes, latest first */
} RSANEStagnation;

/* The lowest merit so far. It is copied only when a step leaves it for a higher one. */
typedef struct {
  Mat       X;
  PetscInt  saved; /* 0 while the iterate is the best */
  PetscReal fnorm;
  PetscReal above; /* the present merit minus the best */
} RSANEBest;

/* Work space of the general path, made when first needed. */
typedef struct {
  Mat       F, Xtrial, Ftrial;
  Mat       D, Dnext; /* the preconditioned field, for the spectral step */
  Mat       spare;    /* for recovery */
  PetscInt  haveD;
  PetscBool ownsteps; /* the method will call slope, trial and accept, which need D */
  PetscReal xnorm;
  PetscReal energyscale; /* the largest |energy| so far, which sets its rounding level */
  struct {
    Mat       D; /* not owned */
    PetscReal t, fnorm, energy;
  } trial;
} RSANEGeneralPath;

struct _p_RSANE {
  PETSCHEADER(RSANEMethodOps);
  void     *data;
  PetscBool typechosen; /* by the user, so that paper mode does not change it */
  PetscBool flat;       /* the method leaves the manifold */

  /* The problem */
  RSANEManifold          manifold;
  RSANEManifold          space; /* where steps are taken: the manifold, or flat space for type sane */
  RSANEFieldFn          *field;
  RSANEEnergyFn         *energyfn;
  RSANESlopeFn          *slope;
  RSANEPreconditionerFn *precondition; /* the user's */
  void                  *fieldctx, *energyctx, *slopectx, *preconditionctx;
  PC                     pc;
  const RSANEProblemOps *problem;
  void                  *problemdata;
  PetscReal              fieldunit, energyunit; /* a problem that scales itself reports its values times these */

  /* Settings */
  PetscBool paper;
  PetscReal tol, rtol, maxtime; /* tol is negative until set: use RSANETolerance() */
  PetscInt  maxit, seed;
  char     *checkpoint, *restart;
  PetscInt  checkpointinterval;
  PetscBool selfcheck;
  struct {
    RSANEConvergenceTestFn *fn;
    RSANEContextDestroyFn  *destroy;
    void                   *ctx;
  } test;
  struct {
    RSANEMonitorFn        *fn;
    RSANEContextDestroyFn *destroy;
    void                  *ctx;
  } monitors[RSANE_MAX_MONITORS];
  PetscInt    nmonitors;
  PetscViewer monitorviewer, reasonviewer, viewer;

  /* Decided at set-up */
  PetscBool           ready, useenergy, preconditioned;
  const RSANEPathOps *path;
  void               *pathdata;
  RSANEGeneralPath    general;
  RSANEFingerprint    fingerprint; /* computed for the first checkpoint */
  PetscBool           fingerprinted;
  struct {
    const char *key;
    char        text[192];
  } details[RSANE_MAX_DETAILS];

  /* The state of a solve */
  Mat        X; /* the start and the result, and the iterate unless the path keeps its own */
  RSANEBest  best;
  PetscReal  fnorm, fnorm0, energy, relstep;
  PetscInt   its;
  PetscInt64 evaluations, products;
  PetscInt64 lastproducts; /* `products` restarts after a solve, so that the next set-up counts towards the next */
  RSANEConvergedReason  reason;
  RSANESafeguard        safeguard;
  RSANEStagnation       stagnation;
  PetscReal            *history;
  PetscInt              nhistory, historyroom;
  PetscInt              nvalues;
  const PetscReal      *values; /* owned by the problem */
  PetscBool             solving;
  double                started;
  volatile sig_atomic_t stoprequested;
  RSANEConvergedReason  agreedstop; /* what the last RSANEReduce() learned of the time limit and stop requests */
};

/* For problems */

/* Installs a problem, with its manifold, and drops the one before. The solver then owns `data`. */
PetscErrorCode RSANESetProblem(RSANE solver, RSANEManifold manifold, const RSANEProblemOps *ops, void *data);

/* Writes the problem's data to the pointer whose address is `data`, or raises an error if it is another problem. */
PetscErrorCode RSANEGetProblemData(RSANE solver, const RSANEProblemOps *ops, void *data);

/* Records a choice for RSANEView() and the report. `key` is a literal. */
PetscErrorCode RSANESetDetail(RSANE solver, const char key[], const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* PetscObjectOptionsBegin() for one titled section of -help. */
#define RSANEOptionsBegin(solver, title)                                                                               \
  PetscOptionsBegin(RSANEComm(solver), (solver)->hdr.prefix, title, "RSANE");                                          \
  PetscOptionsObject->options = (solver)->hdr.options

/* Refuses an option's value: "-name must be <range>". */
#define RSANECheckOption(solver, valid, name, range)                                                                   \
  PetscCheck(valid, RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE, "-%s%s must be %s",                                   \
             (solver)->hdr.prefix ? (solver)->hdr.prefix : "", name, range)

PetscReal RSANETolerance(RSANE solver);

/* Whether the user gave the solver's PC a type or operators. */
PetscErrorCode RSANEHasActivePC(RSANE solver, PetscBool *active);

/* RSANESum() that also carries the stop requests, so that agreeing to stop costs no message. `values` has room for
   RSANE_REDUCE_EXTRA more entries. */
enum { RSANE_REDUCE_EXTRA = 2 };
PetscErrorCode RSANEReduce(RSANE solver, PetscInt count, PetscReal values[]);
