/* Conjugate gradients, truncated as by Steihaug and Toint, and generalized conjugate residuals over a window. */
#include "solver/newton.h"

/* A step that leaves more than this share of |R| has hardly turned R, which would give the same direction again. */
static const PetscReal SLOW = 0.9;

/* A product within this sine of the span of the window holds only the error of a difference. One that keeps
   less than CANCELLED of its square is orthogonalized again. */
static const PetscReal DEPENDENT = 1e-7, CANCELLED = 0.01;

/* The conjugate residuals give up if PATIENCE steps leave more than the share STALLED. */
enum { PATIENCE = 100 };
static const PetscReal STALLED = 0.99;

/* No product can cancel the rounding error that F has off the tangent space, so R starts without it. */
static PetscErrorCode Begin(RSANE solver, RSANEKrylov *k)
{
  Mat X, F;

  PetscFunctionBegin;
  PetscCall(RSANEGetIterate(solver, &X, &F));
  PetscCall(RSANEGetIterateNorms(solver, &k->rnorm, NULL));
  PetscCall(RSANEManifoldCopy(k->manifold, F, k->R));
  PetscCall(RSANEManifoldProject(k->manifold, X, k->R));
  PetscCall(RSANEManifoldCombine(k->manifold, 0, F, 0, F, k->D));
  k->slope = k->curvature = 0;
  k->boundary = PETSC_FALSE;
  PetscFunctionReturn(0);
}

/* The positive a with |D + a P| = radius. */
static PetscReal ToBoundary(PetscReal dd, PetscReal dp, PetscReal pp, PetscReal radius)
{
  const PetscReal b = dp / pp, room = PetscMax(radius * radius - dd, 0) / pp, root = PetscSqrtReal(b * b + room);

  return b > 0 ? room / (b + root) : root - b;
}

PetscErrorCode RSANETruncatedCG(RSANE solver, RSANEKrylov *k, PetscReal radius)
{
  Mat       D = k->D, R = k->R, P = k->U[0], W = k->C[0];
  PetscReal unit = 0, rz = 0, s[4];

  PetscFunctionBegin;
  PetscCall(Begin(solver, k));
  for (PetscInt i = 0; i < k->maxit && !k->boundary; i++) {
    PetscCall(RSANEApplyPreconditioner(solver, R, W));
    PetscCall(RSANEInnerProducts(solver, 3, (Mat[]){R, R, W}, (Mat[]){R, W, W}, s));
    k->rnorm = PetscSqrtReal(s[0]);
    if (k->rnorm <= k->goal || !(s[1] > 0)) break;
    if (i == 0) unit = radius / PetscSqrtReal(s[2]); /* keeps the cube of F's scale out of <P, JP> */
    PetscCall(RSANEManifoldCombine(k->manifold, i == 0 ? 0 : unit * s[1] / rz, i == 0 ? W : P, unit, W, P));
    rz = unit * s[1];

    PetscCall(RSANEApplyJacobian(solver, k->displacement, P, W));
    PetscCall(RSANEInnerProducts(solver, 4, (Mat[]){D, D, P, P}, (Mat[]){D, P, P, W}, s));
    const PetscReal pw = PetscIsInfOrNanReal(s[3]) ? 0 : s[3], longest = ToBoundary(s[0], s[1], s[2], radius);
    k->boundary = (PetscBool)(rz >= longest * pw);
    const PetscReal alpha = k->boundary ? longest : rz / pw;
    PetscCall(RSANEManifoldCombine(k->manifold, alpha, P, 1, D, D));
    PetscCall(RSANEManifoldCombine(k->manifold, -alpha, W, 1, R, R));
    k->slope += alpha * rz;
    k->curvature += alpha * alpha * pw;
  }
  PetscFunctionReturn(0);
}

/* Takes from C[last] its parts along those before, which are orthonormal, and does the same to U so that C = JU stays
   true. *left is the length of what remains, before it is scaled to 1, over that at first. */
static PetscErrorCode Orthonormalize(RSANE solver, RSANEKrylov *k, PetscInt last, PetscReal *left)
{
  Mat       U[RSANE_MAX_TERMS], C[RSANE_MAX_TERMS], same[RSANE_MAX_TERMS];
  PetscReal h[RSANE_MAX_TERMS];

  PetscFunctionBegin;
  for (PetscInt j = 0; j <= last; j++) {
    U[j] = k->U[last - j];
    C[j] = k->C[last - j];
    same[j] = k->C[last];
  }
  *left = 1;
  /* Pythagoras gives the length unless most of it cancels, and then Gram-Schmidt needs a second pass anyway. */
  for (PetscReal rest = 0; rest<CANCELLED && * left> DEPENDENT;) {
    PetscCall(RSANEInnerProducts(solver, last + 1, C, same, h));
    const PetscReal length = PetscSqrtReal(h[0]);
    rest = 1;
    for (PetscInt j = 1; j <= last; j++) rest -= PetscSqr(h[j] / length);
    *left *= length > 0 && length < PETSC_MAX_REAL && rest > 0 ? PetscSqrtReal(rest) : 0;
    if (*left == 0) break;
    h[0] = 1 / (length * PetscSqrtReal(rest));
    for (PetscInt j = 1; j <= last; j++) h[j] *= -h[0];
    PetscCall(RSANEManifoldSum(k->manifold, last + 1, h, C, C[0]));
    PetscCall(RSANEManifoldSum(k->manifold, last + 1, h, U, U[0]));
  }
  PetscFunctionReturn(0);
}

/* Frees the last place of a full window. Directions a and a + 1 become one: the blend of them that went into D. */
static PetscErrorCode Merge(RSANEKrylov *k, PetscInt a, PetscReal taken[])
{
  const PetscReal both = hypot(taken[a], taken[a + 1]);
  const size_t    later = (size_t)(k->window - 1 - a);

  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) {
    Mat *V = (i ? k->U : k->C) + a, freed = V[0];

    if (both > 0) PetscCall(RSANEManifoldCombine(k->manifold, taken[a] / both, V[0], taken[a + 1] / both, V[1], V[1]));
    PetscCall(PetscArraymove(V, V + 1, later));
    V[later] = freed;
  }
  taken[a + 1] = both;
  PetscCall(PetscArraymove(taken + a, taken + a + 1, later));
  PetscFunctionReturn(0);
}

/* It is GMRES until the window is full. A restart would then stall on an indefinite J, so it merges old directions
   instead. For a symmetric J without a preconditioner that loses nothing, since only the last two matter. */
PetscErrorCode RSANETruncatedGCR(RSANE solver, RSANEKrylov *k)
{
  Mat       source = k->R;
  PetscReal taken[RSANE_MAX_DIRECTIONS] = {0}, left, s[2];

  PetscFunctionBegin;
  PetscCall(Begin(solver, k));
  const PetscInt older = PetscMax(k->window / 2, 1); /* the places that take turns to merge */
  PetscReal      earlier = k->rnorm;
  for (PetscInt i = 0; i < k->maxit && k->rnorm > k->goal; i++) {
    const PetscInt last = PetscMin(i, k->window - 1);

    if (i > last) PetscCall(Merge(k, (i - k->window) % older, taken));
    Mat U = k->U[last], C = k->C[last];
    PetscCall(RSANEApplyPreconditioner(solver, source, U));
    PetscCall(RSANEInnerProducts(solver, 1, &U, &U, s));
    if (!(s[0] > 0)) break;
    PetscCall(RSANEManifoldCombine(k->manifold, k->displacement / PetscSqrtReal(s[0]), U, 0, U, U));
    PetscCall(RSANEApplyJacobian(solver, k->displacement, U, C));
    PetscCall(Orthonormalize(solver, k, last, &left));
    if (left <= DEPENDENT) break;
    PetscCall(RSANEInnerProducts(solver, 2, (Mat[]){C, k->R}, (Mat[]){k->R, k->R}, s));
    taken[last] = s[0];
    PetscCall(RSANEManifoldCombine(k->manifold, s[0], U, 1, k->D, k->D));
    PetscCall(RSANEManifoldCombine(k->manifold, -s[0], C, 1, k->R, k->R));
    k->rnorm = PetscSqrtReal(PetscMax(s[1] - s[0] * s[0], 0));
    source = k->rnorm > SLOW * PetscSqrtReal(s[1]) ? C : k->R;
    if ((i + 1) % PATIENCE) continue;
    if (k->rnorm > STALLED * earlier) break;
    earlier = k->rnorm;
  }
  PetscFunctionReturn(0);
}
