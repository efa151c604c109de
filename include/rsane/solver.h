/* The solver object. Include <rsane.h>, not this file. */
#ifndef RSANE_SOLVER_H
#define RSANE_SOLVER_H

#include <rsane/manifold.h>

typedef struct _p_RSANE *RSANE;

typedef const char *RSANEType;
#define RSANESPECTRAL "spectral"
#define RSANESANE "sane"
#define RSANEPRP "prp"
#define RSANESECANT "secant"
#define RSANENEWTON "newton"
#define RSANELOBPCG "lobpcg"

/* Positive values are convergence. */
typedef enum {
  RSANE_CONVERGED_ITERATING = 0,
  RSANE_CONVERGED_FNORM_ABS = 1,       /* |F| <= tol */
  RSANE_CONVERGED_FNORM_RELATIVE = 2,  /* |F| <= rtol |F_0| */
  RSANE_CONVERGED_EIGENPAIRS = 3,      /* every pair meets its tolerance */
  RSANE_CONVERGED_USER = 4,            /* for a user's convergence test */
  RSANE_CONVERGED_GAP = 5,             /* the energy is within the tolerance of a lower bound */
  RSANE_DIVERGED_MAX_IT = -1,          /* the iteration limit */
  RSANE_DIVERGED_NAN = -2,             /* the field or the energy is not finite */
  RSANE_DIVERGED_LINE_SEARCH = -3,     /* no acceptable step */
  RSANE_DIVERGED_BREAKDOWN = -4,       /* the merit is flat along F, and recovery failed or is off */
  RSANE_DIVERGED_STAGNATION = -5,      /* one step changed neither X nor the merit */
  RSANE_DIVERGED_STAGNATION_MEAN = -6, /* the same, on average over a window of steps */
  RSANE_DIVERGED_NO_PROGRESS = -7,     /* the tolerance is out of reach */
  RSANE_DIVERGED_MAX_TIME = -8,        /* the time limit */
  RSANE_DIVERGED_INTERRUPTED = -9,     /* RSANERequestStop() */
  RSANE_DIVERGED_USER = -10,           /* for a user's convergence test */
  RSANE_DIVERGED_CHECKPOINT = -11,     /* a checkpoint could not be written */
  RSANE_DIVERGED_DEPENDENT = -12,      /* a joint diagonalization ended with nearly dependent columns */
  RSANE_DIVERGED_NOT_TANGENT = -13,    /* the user's field is not tangent: run with -rsane_check */
  RSANE_DIVERGED_NOT_GRADIENT = -14,   /* the user's energy falls along the field: likewise */
  RSANE_DIVERGED_SKIPPED = -15,        /* an inertia count shows eigenvalues that could not be found */
  RSANE_DIVERGED_RANK = -16            /* a synchronization needs more columns than it was given */
} RSANEConvergedReason;

/* Callbacks are collective, and must not change their inputs. */
typedef PetscErrorCode RSANEFieldFn(RSANE solver, Mat X, Mat F, void *ctx);
typedef PetscErrorCode RSANEEnergyFn(RSANE solver, Mat X, PetscReal *energy, void *ctx);
typedef PetscErrorCode RSANECostFn(RSANE solver, Mat X, PetscReal *cost, Mat G, void *ctx);
typedef PetscErrorCode RSANEJacobianFn(RSANE solver, Mat X, Mat V, Mat W, void *ctx);
typedef PetscErrorCode RSANESlopeFn(RSANE solver, Mat X, Mat F, Mat D, PetscReal *slope, void *ctx);
typedef PetscErrorCode RSANEPreconditionerFn(RSANE solver, Mat X, Mat V, Mat W, void *ctx);
typedef PetscErrorCode RSANEMonitorFn(RSANE solver, PetscInt iteration, PetscReal fnorm, void *ctx);
typedef PetscErrorCode RSANEConvergenceTestFn(RSANE solver, PetscInt iteration, PetscReal fnorm,
                                              RSANEConvergedReason *reason, void *ctx);
typedef PetscErrorCode RSANEContextDestroyFn(void *ctx);

/* Life cycle */

/*@ RSANECreate - Creates a solver. @*/
RSANE_EXTERN PetscErrorCode RSANECreate(MPI_Comm comm, RSANE *solver);

/*@ RSANESetType - Chooses the method (-rsane_type). The default is secant, or spectral in paper mode.

   On an eigenproblem outside paper mode, secant stands for lobpcg, and RSANEGetType() then gives lobpcg. @*/
RSANE_EXTERN PetscErrorCode RSANESetType(RSANE solver, RSANEType type);

/*@ RSANEGetType - Gives the method, or NULL before one is chosen. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetType(RSANE solver, RSANEType *type);

/*@ RSANESetOptionsPrefix - Sets the prefix of the options of the solver and the objects in it. @*/
RSANE_EXTERN PetscErrorCode RSANESetOptionsPrefix(RSANE solver, const char prefix[]);

/*@ RSANEGetOptionsPrefix - Gives the prefix. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetOptionsPrefix(RSANE solver, const char *prefix[]);

/*@ RSANESetFromOptions - Reads the options that -help lists. Call it after setting the manifold or problem. @*/
RSANE_EXTERN PetscErrorCode RSANESetFromOptions(RSANE solver);

/*@ RSANESetUp - Checks the problem and allocates work space. RSANESolve() calls it. @*/
RSANE_EXTERN PetscErrorCode RSANESetUp(RSANE solver);

/*@ RSANESolve - Looks for a zero of the field.

   X holds the start, which is first moved onto the manifold, and returns the zero or, without convergence, the best
   iterate. Failure to converge is no error: ask RSANEGetConvergedReason(). Except in flat space, columns of zeros
   stand for the default start, which is random. X may be NULL; RSANEGetSolution() then gives the result. @*/
RSANE_EXTERN PetscErrorCode RSANESolve(RSANE solver, Mat X);

/*@ RSANEReset - Frees the work space and results. The problem and the settings stay. @*/
RSANE_EXTERN PetscErrorCode RSANEReset(RSANE solver);

/*@ RSANEView - Describes the solver on an ASCII viewer, or on standard output if it is NULL (-rsane_view). @*/
RSANE_EXTERN PetscErrorCode RSANEView(RSANE solver, PetscViewer viewer);

/*@ RSANEDestroy - Drops a reference to the solver and sets the pointer to NULL. @*/
RSANE_EXTERN PetscErrorCode RSANEDestroy(RSANE *solver);

/* The problem */

/*@ RSANESetManifold - Sets the manifold, and keeps a reference to it. A built-in problem is dropped. @*/
RSANE_EXTERN PetscErrorCode RSANESetManifold(RSANE solver, RSANEManifold manifold);

/*@ RSANEGetManifold - Gives the manifold, which the caller must not destroy. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetManifold(RSANE solver, RSANEManifold *manifold);

/*@ RSANESetField - Sets the function that writes the tangent vector F(X). A built-in problem is dropped. @*/
RSANE_EXTERN PetscErrorCode RSANESetField(RSANE solver, RSANEFieldFn *field, void *ctx);

/*@ RSANESetEnergy - Sets a function whose Riemannian gradient is the field, or NULL for none.

   The solver then heads for a minimum. Each call directly follows the field's at the same X, and may reuse its work.
   @*/
RSANE_EXTERN PetscErrorCode RSANESetEnergy(RSANE solver, RSANEEnergyFn *energy, void *ctx);

/*@ RSANESetCost - Sets a function that writes a cost and G, its derivative by each entry of X.

   The cost becomes the energy, and its Riemannian gradient the field. It replaces any field, energy or built-in
   problem, and RSANESetField() replaces it. @*/
RSANE_EXTERN PetscErrorCode RSANESetCost(RSANE solver, RSANECostFn *cost, void *ctx);

/*@ RSANESetJacobian - Sets a function that writes W, the derivative of the field at X along the tangent vector V.

   Type newton calls it, and takes differences if it is NULL. The solver projects W onto the tangent space. The field's
   last call was at the same X, so its work may be reused. Setting another field or cost drops it. @*/
RSANE_EXTERN PetscErrorCode RSANESetJacobian(RSANE solver, RSANEJacobianFn *jacobian, void *ctx);

/*@ RSANESetCostHessian - Is RSANESetJacobian() for the derivative of G, the Euclidean gradient of RSANESetCost(). @*/
RSANE_EXTERN PetscErrorCode RSANESetCostHessian(RSANE solver, RSANEJacobianFn *hessian, void *ctx);

/*@ RSANESetSlope - Sets a function for the derivative of |F|^2 / 2 at X along D, or NULL for a forward difference. @*/
RSANE_EXTERN PetscErrorCode RSANESetSlope(RSANE solver, RSANESlopeFn *slope, void *ctx);

/*@ RSANESetPreconditioner - Sets a function that writes W, about the inverse of F's Jacobian at X applied to V.

   With an energy it must be positive definite. The solver projects W onto the tangent space. @*/
RSANE_EXTERN PetscErrorCode RSANESetPreconditioner(RSANE solver, RSANEPreconditionerFn *apply, void *ctx);

/*@ RSANEGetPC - Gives a PC, with the prefix rsane_, that is applied to each column of a tangent vector.

   It takes effect once it has a type (-rsane_pc_type) or operators. A built-in problem supplies missing operators.
   If its matrix has a row for each entry of a point, it is applied to the whole, as a Vec. @*/
RSANE_EXTERN PetscErrorCode RSANEGetPC(RSANE solver, PC *pc);

/*@ RSANECheck - Tests the manifold, that the field is tangent, and that it is the energy's gradient (-rsane_check).

   A Jacobian or Hessian is compared with differences. The tests run at X, or at a random point if X is NULL. One line
   for each goes to the viewer unless it is NULL. @*/
RSANE_EXTERN PetscErrorCode RSANECheck(RSANE solver, Mat X, PetscViewer viewer, PetscBool *passed);

/* Settings */

/*@ RSANESetPaperMode - Runs the method as published (-rsane_paper).

   The merit is |F|^2 / 2 and nothing is preconditioned. A built-in problem takes the paper's start and stopping rule.
   The result is some zero of the field, and need not be a minimum. @*/
RSANE_EXTERN PetscErrorCode RSANESetPaperMode(RSANE solver, PetscBool paper);

/*@ RSANEGetPaperMode - Tells whether the method runs as published. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetPaperMode(RSANE solver, PetscBool *paper);

/*@ RSANESetTolerances - Stops at |F| <= max(tol, rtol |F_0|), or after maxit iterations.

   The options are -rsane_tol (1e-5), -rsane_rtol (0) and -rsane_max_it (15000). PETSC_DEFAULT leaves a value as it is.
   RSANESetEigenproblem() gives tol a meaning of its own, and the other built-in problems scale its default. @*/
RSANE_EXTERN PetscErrorCode RSANESetTolerances(RSANE solver, PetscReal tol, PetscReal rtol, PetscInt maxit);

/*@ RSANEGetTolerances - Gives the tolerances in force. Not collective.

   Kohn-Sham and joint diagonalization measure their default tol at each iterate, so it is known once a solve begins.
   @*/
RSANE_EXTERN PetscErrorCode RSANEGetTolerances(RSANE solver, PetscReal *tol, PetscReal *rtol, PetscInt *maxit);

/*@ RSANESetSeed - Sets the seed of the default start and all other random data (-rsane_seed, default 0). @*/
RSANE_EXTERN PetscErrorCode RSANESetSeed(RSANE solver, PetscInt seed);

/*@ RSANESetConvergenceTest - Replaces the test of the tolerances; NULL restores it. The limits still apply.

   The test must give the same reason on all ranks. destroy, unless NULL, frees ctx when the solver is done with it. @*/
RSANE_EXTERN PetscErrorCode RSANESetConvergenceTest(RSANE solver, RSANEConvergenceTestFn *test, void *ctx,
                                                    RSANEContextDestroyFn *destroy);

/*@ RSANEConvergedDefault - Is the default convergence test, which a user's test may call. ctx is unused. @*/
RSANE_EXTERN PetscErrorCode RSANEConvergedDefault(RSANE solver, PetscInt iteration, PetscReal fnorm,
                                                  RSANEConvergedReason *reason, void *ctx);

/*@ RSANEMonitorSet - Adds a function to call at the start and after each iteration. destroy may be NULL. @*/
RSANE_EXTERN PetscErrorCode RSANEMonitorSet(RSANE solver, RSANEMonitorFn *monitor, void *ctx,
                                            RSANEContextDestroyFn *destroy);

/*@ RSANEMonitorCancel - Removes all monitors. @*/
RSANE_EXTERN PetscErrorCode RSANEMonitorCancel(RSANE solver);

/* Batch jobs */

/*@ RSANESetMaxTime - Stops a solve after this many seconds, set-up included (-rsane_max_time). @*/
RSANE_EXTERN PetscErrorCode RSANESetMaxTime(RSANE solver, PetscReal seconds);

/*@ RSANERequestStop - Asks the running solve, or else the next, to stop all ranks at the same iteration.

   Not collective: one rank is enough. A signal handler may call it. @*/
RSANE_EXTERN PetscErrorCode RSANERequestStop(RSANE solver);

/*@ RSANESetCheckpoint - Saves the whole state to a file every `interval` iterations, and when a solve ends.

   The options are -rsane_checkpoint_file and -rsane_checkpoint_interval. PETSC_DEFAULT leaves the interval as it is,
   at first 100, and 0 saves at the end only. A NULL path turns checkpoints off. If one cannot be written, the solve
   stops with valid results and then returns the error. @*/
RSANE_EXTERN PetscErrorCode RSANESetCheckpoint(RSANE solver, const char path[], PetscInt interval);

/*@ RSANESetRestart - Makes the next solve continue from a checkpoint and ignore its start (-rsane_restart).

   The problem and method must be those that wrote it. The tolerances, limits and number of ranks may differ. @*/
RSANE_EXTERN PetscErrorCode RSANESetRestart(RSANE solver, const char path[]);

/* Results. None of these is collective, and the solver owns what they return. */

/*@ RSANEGetSolution - Gives the result of the last solve or, in a monitor or convergence test, the iterate. @*/
RSANE_EXTERN PetscErrorCode RSANEGetSolution(RSANE solver, Mat *X);

/*@ RSANEGetConvergedReason - Tells why the last solve stopped (-rsane_converged_reason). @*/
RSANE_EXTERN PetscErrorCode RSANEGetConvergedReason(RSANE solver, RSANEConvergedReason *reason);

/*@ RSANEGetConvergedReasonString - Gives the reason's name, such as "DIVERGED_MAX_IT", and its meaning in words. @*/
RSANE_EXTERN PetscErrorCode RSANEGetConvergedReasonString(RSANE solver, const char *name[], const char *meaning[]);

/*@ RSANEGetCertified - Tells whether the last solve proved its result, as the detail "certificate" then words it. @*/
RSANE_EXTERN PetscErrorCode RSANEGetCertified(RSANE solver, PetscBool *certified);

/*@ RSANEGetIterationNumber - Gives the number of iterations, counting those before a restart. @*/
RSANE_EXTERN PetscErrorCode RSANEGetIterationNumber(RSANE solver, PetscInt *iterations);

/*@ RSANEGetCounts - Gives the field evaluations, and the operator products of a built-in problem.

   Evaluations count the start, every slope and every trial point, as the paper does, and every product with the
   Jacobian, whatever they cost. Products count the work really done, one for each column. @*/
RSANE_EXTERN PetscErrorCode RSANEGetCounts(RSANE solver, PetscInt64 *evaluations, PetscInt64 *products);

/*@ RSANEGetResidualNorm - Gives |F|, which a solve recomputes at its result. @*/
RSANE_EXTERN PetscErrorCode RSANEGetResidualNorm(RSANE solver, PetscReal *fnorm);

/*@ RSANEGetEnergyValue - Gives the energy at the result, or NaN for a field that has none. @*/
RSANE_EXTERN PetscErrorCode RSANEGetEnergyValue(RSANE solver, PetscReal *energy);

/*@ RSANEGetResidualHistory - Gives |F| at iterations 0, 1, and so on. @*/
RSANE_EXTERN PetscErrorCode RSANEGetResidualHistory(RSANE solver, PetscInt *count, const PetscReal *history[]);

/*@ RSANEGetDetail - Gives the i-th choice that the solver made, such as "preconditioner", and its description.

   The key is NULL past the last one. Descriptions are for people to read, and their wording may change. @*/
RSANE_EXTERN PetscErrorCode RSANEGetDetail(RSANE solver, PetscInt i, const char *key[], const char *text[]);

#endif
