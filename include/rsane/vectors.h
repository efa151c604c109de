/* Callbacks on vectors, for a program with a Vec or a DM. Include <rsane.h>, not this file.

   A vector holds this rank's rows of a point one after another, so that a row is a node of a DM with p unknowns. For a
   manifold with factors it holds this rank's part of each in turn, as a DMCOMPOSITE does. */
#ifndef RSANE_VECTORS_H
#define RSANE_VECTORS_H

#include <petscdmtypes.h>
#include <rsane/solver.h>

/* Their vectors come from the solver's DM if it has one, and are otherwise duplicates of that of RSANESolveVec(). */
typedef PetscErrorCode RSANEVecFieldFn(RSANE solver, Vec x, Vec f, void *ctx);
typedef PetscErrorCode RSANEVecEnergyFn(RSANE solver, Vec x, PetscReal *energy, void *ctx);
typedef PetscErrorCode RSANEVecCostFn(RSANE solver, Vec x, PetscReal *cost, Vec g, void *ctx);
typedef PetscErrorCode RSANEVecJacobianFn(RSANE solver, Vec x, Vec v, Vec w, void *ctx);
typedef PetscErrorCode RSANEVecPreconditionerFn(RSANE solver, Vec x, Vec v, Vec w, void *ctx);

/*@ RSANESetFieldVec - Is RSANESetField() for a function of vectors. @*/
RSANE_EXTERN PetscErrorCode RSANESetFieldVec(RSANE solver, RSANEVecFieldFn *field, void *ctx);

/*@ RSANESetEnergyVec - Is RSANESetEnergy() for a function of a vector. @*/
RSANE_EXTERN PetscErrorCode RSANESetEnergyVec(RSANE solver, RSANEVecEnergyFn *energy, void *ctx);

/*@ RSANESetCostVec - Is RSANESetCost() for a function of vectors. @*/
RSANE_EXTERN PetscErrorCode RSANESetCostVec(RSANE solver, RSANEVecCostFn *cost, void *ctx);

/*@ RSANESetJacobianVec - Is RSANESetJacobian() for a function of vectors. @*/
RSANE_EXTERN PetscErrorCode RSANESetJacobianVec(RSANE solver, RSANEVecJacobianFn *jacobian, void *ctx);

/*@ RSANESetCostHessianVec - Is RSANESetCostHessian() for a function of vectors. @*/
RSANE_EXTERN PetscErrorCode RSANESetCostHessianVec(RSANE solver, RSANEVecJacobianFn *hessian, void *ctx);

/*@ RSANESetPreconditionerVec - Is RSANESetPreconditioner() for a function of vectors. @*/
RSANE_EXTERN PetscErrorCode RSANESetPreconditionerVec(RSANE solver, RSANEVecPreconditionerFn *apply, void *ctx);

/*@ RSANESetDM - Sets the DM whose global vectors the callbacks get, or NULL for none, and keeps a reference. @*/
RSANE_EXTERN PetscErrorCode RSANESetDM(RSANE solver, DM dm);

/*@ RSANEGetDM - Gives that DM, or else that of the callbacks' vectors, or NULL. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetDM(RSANE solver, DM *dm);

/*@ RSANESolveVec - Does RSANESolve() for a start and a result that are a vector. @*/
RSANE_EXTERN PetscErrorCode RSANESolveVec(RSANE solver, Vec x);

/*@ RSANEManifoldCreateVec - Creates a zero vector with the layout of a point. Its block size is a block's entries. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCreateVec(RSANEManifold manifold, Vec *x);

/*@ RSANEManifoldCopyToVec - Copies a point or tangent vector to x. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCopyToVec(RSANEManifold manifold, Mat X, Vec x);

/*@ RSANEManifoldCopyFromVec - Copies x to a point or tangent vector. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldCopyFromVec(RSANEManifold manifold, Vec x, Mat X);

/*@ RSANEManifoldProjectVec - Is RSANEManifoldProject() for vectors. @*/
RSANE_EXTERN PetscErrorCode RSANEManifoldProjectVec(RSANEManifold manifold, Vec x, Vec v);

#endif
