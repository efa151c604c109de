/* From the Euclidean derivatives of a cost to the Riemannian ones. */
#include "manifold/manifold.h"

/* Of a central difference, relative to the length of a column of the point: about the cube root of rounding. */
static const PetscReal DISPLACEMENT = 5e-6;

PetscErrorCode RSANEManifoldConvertGradient(RSANEManifold manifold, Mat X, Mat egrad, Mat grad)
{
  PetscFunctionBegin;
  PetscCall(RSANEManifoldCheckLayout(manifold, X));
  PetscCall(RSANEManifoldCheckLayout(manifold, egrad));
  PetscCall(RSANEManifoldCheckLayout(manifold, grad));
  PetscCheck(grad != X, RSANEComm(manifold), PETSC_ERR_ARG_IDN, "The gradient cannot be the point itself");
  PetscCheck(
      manifold->ops->gradient || !manifold->ops->localinner, RSANEComm(manifold), PETSC_ERR_SUP,
      "Manifold type %s has a metric of its own, so it needs the operation 'gradient' to convert a Euclidean one",
      manifold->hdr.type_name);
  if (grad != egrad) PetscCall(RSANEManifoldCopy(manifold, egrad, grad));
  if (manifold->ops->gradient) RSANECallUntrapped(manifold->ops->gradient(manifold, X, grad));
  else PetscCall(RSANEManifoldProject(manifold, X, grad));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gradient is C(X) egrad(X) for a linear C, so its derivative is C ehess + (the derivative of C) egrad. */
PetscErrorCode RSANEManifoldHessianByDifferences(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat H)
{
  PetscReal squares[2];

  PetscFunctionBegin;
  PetscCall(RSANEManifoldConvertGradient(manifold, X, H, H));
  if (!manifold->ops->project && !manifold->ops->gradient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEManifoldLocalSquare(manifold, X, &squares[0]));
  PetscCall(RSANEManifoldLocalSquare(manifold, V, &squares[1]));
  PetscCall(RSANESum(RSANEComm(manifold), 2, squares));
  if (squares[1] == 0) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal h =
      DISPLACEMENT * (squares[0] > 0 ? sqrt(squares[0] / (PetscReal)manifold->p) : 1) / sqrt(squares[1]);
  PetscCall(RSANEManifoldReserveWork(manifold));
  for (int side = -1; side <= 1; side += 2) {
    PetscCall(RSANEManifoldRetract(manifold, X, side * h, V, manifold->point));
    PetscCall(RSANEManifoldConvertGradient(manifold, manifold->point, egrad, manifold->vector));
    PetscCall(RSANEManifoldCombine(manifold, side / (2 * h), manifold->vector, 1, H, H));
  }
  PetscCall(RSANEManifoldProject(manifold, X, H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldConvertHessian(RSANEManifold manifold, Mat X, Mat egrad, Mat V, Mat ehess, Mat hess)
{
  const Mat all[] = {X, egrad, V, ehess, hess};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(all); i++) PetscCall(RSANEManifoldCheckLayout(manifold, all[i]));
  PetscCheck(hess != X && hess != egrad && hess != V, RSANEComm(manifold), PETSC_ERR_ARG_IDN,
             "The result may overwrite only the Euclidean Hessian");
  if (hess != ehess) PetscCall(RSANEManifoldCopy(manifold, ehess, hess));
  if (manifold->ops->hessian) RSANECallUntrapped(manifold->ops->hessian(manifold, X, egrad, V, hess));
  else RSANECallUntrapped(RSANEManifoldHessianByDifferences(manifold, X, egrad, V, hess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this rank's share, and tells whether the manifold has a boundary at all. */
static PetscBool AddHidden(RSANEManifold manifold, RSANEBlock X, RSANEBlock F, PetscReal *share)
{
  PetscBool bounded = (PetscBool)(manifold->hidden != NULL);

  if (bounded) *share += manifold->hidden(X, F);
  for (PetscInt i = 0; i < manifold->nfactors; i++)
    if (AddHidden(manifold->factors[i], RSANEManifoldFactorBlock(manifold, X, i),
                  RSANEManifoldFactorBlock(manifold, F, i), share))
      bounded = PETSC_TRUE;
  return bounded;
}

PetscErrorCode RSANEManifoldHiddenNorm(RSANEManifold manifold, Mat X, Mat F, PetscReal *norm)
{
  RSANEOperands o = {.X = X, .V = F};

  PetscFunctionBegin;
  *norm = 0;
  PetscCall(RSANEOperandsGet(&o));
  if (AddHidden(manifold, o.x, o.v, norm)) PetscCall(RSANESum(RSANEComm(manifold), 1, norm));
  PetscCall(RSANEOperandsRestore(&o));
  *norm = sqrt(*norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}
