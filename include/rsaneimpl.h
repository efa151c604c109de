/* For authors of manifolds and methods. Members are only ever added at the end of these structures. */
#ifndef RSANEIMPL_H
#define RSANEIMPL_H

#include <rsane.h>

/* Manifolds */

/* Operations marked "optional" may be NULL. Options are read with PetscOptionsBegin() or PetscOptionsGet...(). */
typedef struct {
  /* Moves any matrix onto the manifold. NULL means that every matrix is a point. */
  PetscErrorCode (*normalize)(RSANEManifold manifold, Mat X);
  /* Projects V onto the tangent space at X, in place. NULL means that every matrix is tangent. */
  PetscErrorCode (*project)(RSANEManifold manifold, Mat X, Mat V);
  /* Optional: this rank's share of <U, V>, so that the caller can batch the sums. The default is tr(U'V). */
  PetscErrorCode (*localinner)(RSANEManifold manifold, Mat X, Mat U, Mat V, PetscReal *share);
  /* Optional: Y = R_X(tV). The default normalizes X + tV. */
  PetscErrorCode (*retract)(RSANEManifold manifold, Mat X, PetscReal t, Mat V, Mat Y);
  /* Optional: moves V from X to Y, in place; the caller scales it down if need be. The default projects at Y. */
  PetscErrorCode (*transport)(RSANEManifold manifold, Mat X, Mat Y, Mat V);
  /* Optional: the default normalizes a Gaussian matrix. */
  PetscErrorCode (*random)(RSANEManifold manifold, PetscInt seed, Mat X);
  /* Optional, all four. */
  PetscErrorCode (*setfromoptions)(RSANEManifold manifold);
  PetscErrorCode (*setup)(RSANEManifold manifold);
  PetscErrorCode (*view)(RSANEManifold manifold, PetscViewer viewer);
  PetscErrorCode (*destroy)(RSANEManifold manifold);
  /* Turns the Euclidean gradient G into the Riemannian one. The default projects it, and serves only tr(U'V). */
  PetscErrorCode (*gradient)(RSANEManifold manifold, Mat X, Mat G);
  /* Optional: turns H, the Euclidean Hessian applied to V, into the Riemannian one. The default takes differences. */
  PetscErrorCode (*hessian)(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H);
} RSANEManifoldOps;

/*@ RSANEManifoldRegister - Adds a manifold type, whose `create` calls RSANEManifoldSetOps(). Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldRegister(const char name[], PetscErrorCode (*create)(RSANEManifold));

/*@ RSANEManifoldSetOps - Copies in a type's operations, and keeps its data. Not collective.

   size is sizeof(RSANEManifoldOps), by which a later library knows the members that the caller lacks. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldSetOps(RSANEManifold manifold, const RSANEManifoldOps *ops, size_t size,
                                                void *data);

/*@ RSANEManifoldGetData - Writes the type's data to the pointer whose address is `data`. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldGetData(RSANEManifold manifold, void *data);

/* Checkpoints. The same calls, in the same order, save a method's state and load it. */

typedef struct _n_RSANEArchive *RSANEArchive;

/*@ RSANEArchiveInts - Saves or loads `count` integers that all ranks share. @*/
RSANE_EXTERN PetscErrorCode RSANEArchiveInts(RSANEArchive archive, const char name[], PetscInt count,
                                             PetscInt values[]);

/*@ RSANEArchiveReals - Saves or loads `count` reals that all ranks share. @*/
RSANE_EXTERN PetscErrorCode RSANEArchiveReals(RSANEArchive archive, const char name[], PetscInt count,
                                              PetscReal values[]);

/*@ RSANEArchiveMat - Saves or loads a row-distributed dense matrix. @*/
RSANE_EXTERN PetscErrorCode RSANEArchiveMat(RSANEArchive archive, const char name[], Mat X);

/* Points and tangent vectors. A method that handles them only through these, RSANEInnerProducts() and the functions of
   <rsane.h> whose names begin with RSANEManifold does not depend on how a manifold stores them. */

enum { RSANE_MAX_TERMS = 128 }; /* of a sum, or of a batch of inner products */

/*@ RSANEManifoldCopy - Copies the point or tangent vector X to Y, with no message. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCopy(RSANEManifold manifold, Mat X, Mat Y);

/*@ RSANEManifoldCombine - Computes W = alpha U + beta V, with no message. W may be U or V. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCombine(RSANEManifold manifold, PetscReal alpha, Mat U, PetscReal beta, Mat V,
                                                 Mat W);

/*@ RSANEManifoldSum - Computes W = the sum of weights[i] V[i], in one pass and with no message. W may be V[0]. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldSum(RSANEManifold manifold, PetscInt count, const PetscReal weights[],
                                             const Mat V[], Mat W);

/*@ RSANEManifoldArchive - Saves or loads a point or tangent vector. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldArchive(RSANEManifold manifold, RSANEArchive archive, const char name[],
                                                 Mat X);

/* Methods. The solver owns the loop, with its monitors, stopping tests and checkpoints. A method supplies one step.

   A built-in problem may scale its field and energy by a constant. Everything below is in those units, while
   RSANEGetResidualNorm() and RSANEGetEnergyValue() are in the user's. */

typedef struct {
  /* One iteration: it ends with RSANEAcceptTrial() or RSANESetConvergedReason(). */
  PetscErrorCode (*step)(RSANE solver);
  /* The rest are optional. `start` forgets earlier steps, and `reset` frees what `setup` made. */
  PetscErrorCode (*start)(RSANE solver);
  PetscErrorCode (*archive)(RSANE solver, RSANEArchive archive);
  PetscErrorCode (*setfromoptions)(RSANE solver);
  PetscErrorCode (*setup)(RSANE solver);
  PetscErrorCode (*view)(RSANE solver, PetscViewer viewer);
  PetscErrorCode (*reset)(RSANE solver);
  PetscErrorCode (*destroy)(RSANE solver);
} RSANEMethodOps;

/*@ RSANERegister - Adds a method, whose `create` calls RSANESetMethodOps(). Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANERegister(const char name[], PetscErrorCode (*create)(RSANE));

/*@ RSANESetMethodOps - Copies in a method's operations, and keeps its data. size is sizeof(RSANEMethodOps). @*/
RSANE_EXTERN PetscErrorCode RSANESetMethodOps(RSANE solver, const RSANEMethodOps *ops, size_t size, void *data);

/*@ RSANEGetMethodData - Writes the method's data to the pointer whose address is `data`. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetMethodData(RSANE solver, void *data);

/*@ RSANEFreeMethodData - Is the `destroy` of a method whose data is one PetscNew(). Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEFreeMethodData(RSANE solver);

/* PetscOptionsBegin() for the solver's options, with a title for -help. */
#define RSANEOptionsBegin(solver, title)                                                                               \
  PetscOptionsBegin(PetscObjectComm((PetscObject)(solver)), RSANEOptionsPrefix(solver), title, "RSANE");               \
  PetscCall(PetscObjectGetOptions((PetscObject)(solver), &PetscOptionsObject->options))

/* Refuses an option's value unless `valid`, with the error "-name must be <range>". */
#define RSANECheckOption(solver, valid, name, range)                                                                   \
  PetscCheck(valid, PetscObjectComm((PetscObject)(solver)), PETSC_ERR_ARG_OUTOFRANGE, "-%s%s must be %s",              \
             RSANEOptionsPrefix(solver), name, range)

/*@ RSANEOptionsPrefix - Gives those two macros the solver's prefix, or "". Not collective. @*/
RSANE_EXTERN const char *RSANEOptionsPrefix(RSANE solver);

/*@ RSANESetDetail - Records a choice for RSANEView() and RSANEGetDetail(), until the next set-up. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANESetDetail(RSANE solver, const char key[], const char format[], ...)
    PETSC_ATTRIBUTE_FORMAT(3, 4);

/*@ RSANEGetMethodMode - Tells whether the merit is the energy, and not |F|^2 / 2, and whether there is a
   preconditioner. Both are known from the method's `setup` on. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetMethodMode(RSANE solver, PetscBool *energy, PetscBool *preconditioned);

/*@ RSANELineSearchSetParameters - Sets -rsane_ls_eta, _delta and _rho; PETSC_DEFAULT leaves a value as it is.

   A method's `create` calls it for defaults of its own. @*/
RSANE_EXTERN PetscErrorCode RSANELineSearchSetParameters(RSANE solver, PetscReal eta, PetscReal delta, PetscReal rho);

/* For a method's `start` and `step` */

/*@ RSANEGetIterate - Gives the current point and the field there, until the next accepted trial. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetIterate(RSANE solver, Mat *X, Mat *F);

/*@ RSANEGetIterateNorms - Gives the norm of that field, and of the one at the start. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetIterateNorms(RSANE solver, PetscReal *fnorm, PetscReal *fnorm0);

/*@ RSANEGetPreviousIterate - Gives the point that RSANEAcceptTrial() has just left, and the field there.

   They are the method's to overwrite, and last until it searches, differentiates or ends its step. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetPreviousIterate(RSANE solver, Mat *X, Mat *F);

/*@ RSANEInnerProducts - Computes values[i] = <U[i], V[i]> at the iterate, in one message. @*/
RSANE_EXTERN PetscErrorCode RSANEInnerProducts(RSANE solver, PetscInt count, const Mat U[], const Mat V[],
                                               PetscReal values[]);

/*@ RSANEComputeField - Evaluates F at any point X, and the energy unless its pointer is NULL. It counts as one. @*/
RSANE_EXTERN PetscErrorCode RSANEComputeField(RSANE solver, Mat X, Mat F, PetscReal *energy);

/*@ RSANEDifferentiate - Computes the derivative along D of <V, F> at the iterate, with V held fixed.

   It is a forward difference, and counts as one evaluation. @*/
RSANE_EXTERN PetscErrorCode RSANEDifferentiate(RSANE solver, Mat D, Mat V, PetscReal *derivative);

/*@ RSANEApplyJacobian - Computes W = the derivative of F at the iterate along V. It counts as one evaluation.

   Unless the user has given a Jacobian or Hessian, it is a forward difference over a step of this length. @*/
RSANE_EXTERN PetscErrorCode RSANEApplyJacobian(RSANE solver, PetscReal length, Mat V, Mat W);

/*@ RSANEApplyPreconditioner - Computes W = the preconditioned V, tangent at the iterate; without one, W = V. @*/
RSANE_EXTERN PetscErrorCode RSANEApplyPreconditioner(RSANE solver, Mat V, Mat W);

/*@ RSANELineSearch - Shortens *t until R_X(-tD) passes the nonmonotone test with a decrease of rho |t| rate. @*/
RSANE_EXTERN PetscErrorCode RSANELineSearch(RSANE solver, Mat D, PetscReal rate, PetscReal *t, PetscBool *found);

/* A trial at step t must lie rho |t| rate + quadratic t^2 below the reference merit. */
typedef struct {
  PetscReal rate, quadratic;
  PetscReal allowance; /* is first added to the reference, and stays in it */
  PetscBool bothways;  /* try -t after each t */
  PetscInt  maxtrials; /* if positive, in place of -rsane_ls_max_it */
} RSANELineSearchRule;

/*@ RSANELineSearchByRule - Is RSANELineSearch() with more terms. size is sizeof(RSANELineSearchRule). @*/
RSANE_EXTERN PetscErrorCode RSANELineSearchByRule(RSANE solver, Mat D, const RSANELineSearchRule *rule, size_t size,
                                                  PetscReal *t, PetscBool *found);

/*@ RSANELineSearchDownhill - Is RSANELineSearch() from the length *t > 0, on the side of D where the merit falls.

   Unless *found, the step is over: it has recovered along another direction, or the solve has a reason to stop. @*/
RSANE_EXTERN PetscErrorCode RSANELineSearchDownhill(RSANE solver, Mat D, PetscReal *t, PetscBool *found);

/*@ RSANEGetTrialChange - Gives the merit at the last trial point minus that where the search began.

   It stays accurate after the energy itself has stopped changing in floating point. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetTrialChange(RSANE solver, PetscReal *change);

/*@ RSANEAcceptTrial - Moves to the point that the line search found. @*/
RSANE_EXTERN PetscErrorCode RSANEAcceptTrial(RSANE solver);

/*@ RSANELineSearchFailed - Ends the solve after a search that found nothing, with the reason that fits. @*/
RSANE_EXTERN PetscErrorCode RSANELineSearchFailed(RSANE solver);

/*@ RSANESetConvergedReason - Ends the solve from within a step, with the same reason on all ranks. @*/
RSANE_EXTERN PetscErrorCode RSANESetConvergedReason(RSANE solver, RSANEConvergedReason reason);

#endif
