/* The pieces that the methods and the solver's own files share. */
#pragma once

#include "solver/solver.h"

/* The general path (general.c) */

extern const RSANEPathOps RSANEGeneralPathOps;

/* Computes F(X), with its norm and the energy unless their pointers are NULL. */
PetscErrorCode RSANEEvaluate(RSANE solver, Mat X, Mat F, PetscReal *fnorm, PetscReal *energy);

enum { RSANE_MAX_TERMS = 66 }; /* of the count below */

/* values[i] = <U[i], V[i]> at the iterate, in one message. `values` has the room that RSANEReduce() needs. */
PetscErrorCode RSANEInners(RSANE solver, PetscInt count, const Mat U[], const Mat V[], PetscReal values[]);

/* Z = alpha X + beta Y. Z may be X or Y. */
PetscErrorCode RSANECombine(PetscReal alpha, Mat X, PetscReal beta, Mat Y, Mat Z);

/* Y = X, without the communication that MatCopy() may do. */
PetscErrorCode RSANECopy(Mat X, Mat Y);

/* The length of a step that changes the iterate by about its own size. */
PetscReal RSANEUnitStep(RSANE solver);

/* The derivative along D of <V, F>, with V held fixed, by a forward difference. */
PetscErrorCode RSANEGeneralDifference(RSANE solver, Mat D, Mat V, PetscReal *derivative);

/* The path's operations, along any direction. After a move, general.Xtrial and Ftrial hold the point that was left. */
PetscErrorCode RSANEGeneralSlope(RSANE solver, Mat D, PetscReal *sigma, PetscReal *fd);
PetscErrorCode RSANEGeneralTrial(RSANE solver, Mat D, PetscReal t, PetscReal *change);
PetscErrorCode RSANEGeneralMove(RSANE solver);

/* Preconditioning (precondition.c) */

PetscErrorCode RSANEIsPreconditioned(RSANE solver, PetscBool *preconditioned);
PetscErrorCode RSANESetUpPreconditioner(RSANE solver);

/* W = the preconditioned V, tangent at the iterate. */
PetscErrorCode RSANEPrecondition(RSANE solver, Mat V, Mat W);

/* The line search (linesearch.c). A direction of NULL stands for the path's own. */

/* A trial at step t must lower the reference merit by linear |t| + quadratic t^2. */
typedef struct {
  PetscReal linear, quadratic;
  PetscBool bothways;  /* try -t after each t */
  PetscInt  maxtrials; /* if positive, in place of the safeguard's */
} RSANEDecrease;

void           RSANESafeguardDefaults(RSANESafeguard *safeguard);
void           RSANESafeguardStart(RSANESafeguard *safeguard);
PetscErrorCode RSANESafeguardSetFromOptions(RSANE solver);
PetscErrorCode RSANEBacktrack(RSANE solver, Mat D, RSANEDecrease decrease, PetscReal *t, PetscBool *found);

/* Moves to the last trial point: one of the path's own if `products` is not NULL, else one of the general path. */
PetscErrorCode RSANEAdvance(RSANE solver, RSANESecantProducts *products);

/* Ends the solve after a line search that found nothing. */
void RSANELineSearchFailed(RSANE solver);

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

/* The rest of the object */

PetscFunctionList RSANEMethodList(void);
PetscErrorCode    RSANEChooseDefaultType(RSANE solver);
PetscErrorCode    RSANEUndoSetUp(RSANE solver);
PetscErrorCode    RSANEDropProblem(RSANE solver);
PetscErrorCode    RSANETestStop(RSANE solver);
void              RSANERecordStagnation(RSANE solver, PetscReal relchange);
PetscErrorCode    RSANEReserveHistory(RSANE solver, PetscInt count);
PetscErrorCode    RSANEMonitor(RSANE solver);
PetscErrorCode    RSANEViewReason(RSANE solver, PetscViewer viewer);
PetscErrorCode    RSANESaveCheckpoint(RSANE solver);
PetscErrorCode    RSANELoadCheckpoint(RSANE solver);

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

PetscErrorCode RSANEFreeMethodData(RSANE solver);
PetscErrorCode RSANECreate_Spectral(RSANE solver);
PetscErrorCode RSANECreate_SANE(RSANE solver);
PetscErrorCode RSANECreate_PRP(RSANE solver);
PetscErrorCode RSANECreate_Secant(RSANE solver);
