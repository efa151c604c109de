/* The solver object, and the pieces that its files share. Nothing outside this folder includes it. */
#pragma once

#include <signal.h>

#include "solver/solver.h"

enum { RSANE_MAX_WINDOW = 64, RSANE_MAX_MONITORS = 16, RSANE_MAX_DETAILS = 16 };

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
  Mat       spare;    /* for recovery and diagnosis */
  PetscInt  haveD;
  PetscBool ownsteps; /* the method will call slope, trial and accept, which need D */
  PetscReal xnorm, relstep;
  PetscReal energyscale; /* the largest |energy| so far, which sets its rounding level */
  struct {
    Mat       D; /* not owned */
    PetscReal t, fnorm, energy;
  } trial;
} RSANEGeneralPath;

/* The user's derivative of the field, or of the cost's Euclidean gradient. */
typedef struct {
  RSANEJacobianFn *fn;
  void            *ctx;
  PetscBool        euclidean;
  Mat              gradient; /* if so: at the field's last point, from set-up on */
} RSANEJacobian;

struct _p_RSANE {
  PETSCHEADER(RSANEMethodOps);
  RSANEState   state;
  RSANEResults results;

  /* The method (registry.c) */
  void     *data;
  char     *requested; /* the user's type, or NULL for the default */
  PetscBool standin;   /* the problem's own method has taken the place of secant */
  PetscBool flat;      /* the method leaves the manifold */

  /* The problem (problem.c) */
  RSANEFieldFn          *field;
  RSANEEnergyFn         *energyfn;
  RSANESlopeFn          *slope;
  RSANEPreconditionerFn *precondition; /* the user's */
  void                  *fieldctx, *energyctx, *slopectx, *preconditionctx, *problemdata;

  /* The user's cost and Euclidean gradient, if the field is made from them (cost.c) */
  struct {
    RSANECostFn *fn;
    void        *ctx;
    PetscReal    value; /* at the field's last point */
  } cost;

  /* The user's callbacks on vectors (vectors.c) */
  struct {
    RSANEVecFieldFn          *field;
    RSANEVecEnergyFn         *energy;
    RSANEVecCostFn           *cost;
    RSANEVecJacobianFn       *jacobian;
    RSANEVecPreconditionerFn *precondition;
    DM                        dm;
    Vec                       model; /* the user's, during RSANESolveVec() */
    Vec                       work[3];
  } vec;

  RSANEJacobian jacobian;  /* (jacobian.c) */
  Mat           evaluated; /* the field's last point, only to be compared */

  /* Who holds the iterate: the path, or else the method, and then `path` is NULL */
  const RSANEIterateOps *iterate;
  const RSANEPathOps    *path;
  void                  *pathdata;
  RSANEGeneralPath       general;

  /* The line search (linesearch.c) */
  RSANESafeguard safeguard;
  RSANEBest      best;
  enum { RSANE_NO_TRIAL, RSANE_GENERAL_TRIAL, RSANE_PATH_TRIAL, RSANE_MOVED } trial; /* what the step last did */
  RSANESecantProducts secant; /* of the last move along the path's own direction */

  /* Stopping (stopping.c) */
  PetscReal tol, maxtime; /* tol is negative until set: use RSANETolerance() */
  PetscInt  maxit;
  struct {
    RSANEConvergenceTestFn *fn;
    RSANEContextDestroyFn  *destroy;
    void                   *ctx;
  } test;
  RSANEStagnation       stagnation;
  double                started;
  volatile sig_atomic_t stoprequested;
  RSANEConvergedReason  agreedstop; /* what the last RSANEReduce() learned of the time limit and stop requests */

  /* Checkpoints (checkpoint.c) */
  char            *checkpoint, *restart;
  PetscInt         checkpointinterval;
  RSANEFingerprint fingerprint; /* computed for the first checkpoint */
  PetscBool        fingerprinted;

  /* What the user sees (monitor.c and results.c) */
  struct {
    RSANEMonitorFn        *fn;
    RSANEContextDestroyFn *destroy;
    void                  *ctx;
  } monitors[RSANE_MAX_MONITORS];
  PetscInt    nmonitors;
  PetscViewer monitorviewer, reasonviewer, viewer;
  struct {
    char key[32], text[192];
  } details[RSANE_MAX_DETAILS];
  PetscReal *history;
  PetscInt   nhistory, historyroom;
  PetscInt64 lastproducts; /* `products` restarts after a solve, so that the next set-up counts towards the next */

  PetscBool ready, selfcheck;
};

/* Guards what <rsaneimpl.h> offers to a method's start and step. */
#define RSANECheckStepping(solver)                                                                                     \
  do {                                                                                                                 \
    RSANECheckObject(solver, RSANE_CLASSID);                                                                           \
    PetscCheck((solver)->state.solving && (solver)->path, RSANEComm(solver), PETSC_ERR_ORDER,                          \
               "Only a method's step may call %s()", __func__);                                                        \
  } while (0)

/* The general path (general.c) */

extern const RSANEPathOps RSANEGeneralPathOps;

/* Computes F(X), with its norm and the energy unless their pointers are NULL. */
PetscErrorCode RSANEEvaluate(RSANE solver, Mat X, Mat F, PetscReal *fnorm, PetscReal *energy);

/* The length of a step that changes the iterate by about its own size. */
PetscReal RSANEUnitStep(RSANE solver);

/* The path's operations, along any direction. After a move, general.Xtrial and Ftrial hold the point that was left. */
PetscErrorCode RSANEGeneralSlope(RSANE solver, Mat D, PetscReal *sigma);
PetscErrorCode RSANEGeneralTrial(RSANE solver, Mat D, PetscReal t, PetscReal *change);
PetscErrorCode RSANEGeneralMove(RSANE solver);

/* The user's Jacobian or Hessian, as it is (jacobian.c). */
PetscErrorCode RSANECallJacobian(RSANE solver, Mat X, Mat V, Mat W);

/* Preconditioning (precondition.c) */

PetscErrorCode RSANEIsPreconditioned(RSANE solver, PetscBool *preconditioned);
PetscErrorCode RSANESetUpPreconditioner(RSANE solver);

/* Vectors (vectors.c) */

PetscErrorCode RSANEApplyPCToVec(RSANE solver, Mat V, Mat W);
PetscErrorCode RSANEDropVectors(RSANE solver);

/* The line search (linesearch.c). For the methods of this folder, a direction of NULL stands for the path's own. */

void           RSANESafeguardDefaults(RSANESafeguard *safeguard);
void           RSANESafeguardStart(RSANESafeguard *safeguard);
PetscErrorCode RSANESafeguardSetFromOptions(RSANE solver);

/* Steps 1 to 3 of Algorithm 1, and recovery (descent.c) */

typedef struct {
  PetscReal epsilon; /* breakdown is |sigma| < epsilon |F|^2 */
  PetscBool armijo;  /* ask for a decrease in proportion to |sigma|, not to epsilon |F|^2 */
  PetscBool recover;
} RSANEDescent;

/* Finds a step *t = +-tau delta^j along D. If *found is false, then recovery has moved the iterate, or else the solve
   has a reason to stop. */
PetscErrorCode RSANEDescend(RSANE solver, const RSANEDescent *descent, Mat D, PetscReal tau, PetscReal *t,
                            PetscBool *found);

/* Looks for a fault in the user's field or energy, if the solve has stalled or has just failed, and makes it the
   reason (check.c). */
PetscErrorCode RSANEDiagnose(RSANE solver);

/* Gives X the manifold's columns, and zero entries, unless it has that many (reshape.c). */
PetscErrorCode RSANERefit(RSANEManifold manifold, Mat X);

/* The rest of the object */

PetscFunctionList RSANEMethodList(void);
PetscErrorCode    RSANEResolveType(RSANE solver);
PetscErrorCode    RSANEUndoSetUp(RSANE solver);
PetscErrorCode    RSANEDropProblem(RSANE solver);
void              RSANEDropCost(RSANE solver);
PetscErrorCode    RSANETestStop(RSANE solver);
void              RSANERecordStagnation(RSANE solver, PetscReal relstep, PetscReal relchange);
PetscErrorCode    RSANEReserveHistory(RSANE solver, PetscInt count);
PetscErrorCode    RSANEMonitor(RSANE solver);
PetscErrorCode    RSANEViewReason(RSANE solver, PetscViewer viewer);
PetscErrorCode    RSANESaveCheckpoint(RSANE solver);
PetscErrorCode    RSANELoadCheckpoint(RSANE solver);

/* Before a trial is accepted: its change relative to the merit, and whether the tests of stagnation could then depend
   on the length of its step (stopping.c). */
PetscReal RSANERelativeChange(RSANE solver);
PetscBool RSANEMayStagnate(RSANE solver);

/* Puts `value` at the front of a window that is kept latest first. */
static inline void RSANEWindowPush(PetscReal window[], PetscInt length, PetscReal value)
{
  for (PetscInt i = length - 1; i > 0; i--) window[i] = window[i - 1];
  window[0] = value;
}

static inline void RSANESwap(Mat *A, Mat *B)
{
  Mat first = *A;

  *A = *B;
  *B = first;
}

/* The methods */

PetscErrorCode RSANECreate_Spectral(RSANE solver);
PetscErrorCode RSANECreate_SANE(RSANE solver);
PetscErrorCode RSANECreate_PRP(RSANE solver);
PetscErrorCode RSANECreate_Secant(RSANE solver);
