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

/* Methods. The solver owns the loop, with its monitors, stopping tests and checkpoints. A method supplies one step. */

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

/*@ RSANEGetIterate - Gives a method the current point and the field there, until the next accepted trial. @*/
RSANE_EXTERN PetscErrorCode RSANEGetIterate(RSANE solver, Mat *X, Mat *F);

/*@ RSANELineSearch - Shortens *t until R_X(-tD) passes the nonmonotone test with a decrease of rho |t| rate. @*/
RSANE_EXTERN PetscErrorCode RSANELineSearch(RSANE solver, Mat D, PetscReal rate, PetscReal *t, PetscBool *found);

/*@ RSANEAcceptTrial - Moves to the point that RSANELineSearch() found. @*/
RSANE_EXTERN PetscErrorCode RSANEAcceptTrial(RSANE solver);

/*@ RSANESetConvergedReason - Ends the solve from within a step, with the same reason on all ranks. @*/
RSANE_EXTERN PetscErrorCode RSANESetConvergedReason(RSANE solver, RSANEConvergedReason reason);

#endif
