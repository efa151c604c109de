/* Takes new columns into the search space: orthonormalization, projection and the small problem. */
#include "problem/eigen/expand.h"

#include "block/lapack.h"

/* New columns whose squared sine to the rest is below this lose too many digits in one pass, and get another. */
static const PetscReal INDEPENDENT = 1e-6;
enum { MAX_PASSES = 3 };
enum { POLISHES = 2 }; /* each leaves eps of the part that a vector had along one with a far larger value */

/* The place for the images of the next `count` columns of V, under A or B. If they are not kept, both may share one. */
static RSANEBlock NewImages(const RSANESubspace *s, RSANEBlock images, PetscInt count)
{
  if (s->images || images.a == s->V.a) return RSANEBlockColumns(images, s->size, count);
  return RSANEBlockColumns(count <= s->spare.cols ? s->spare : s->AV, 0, count);
}

/* Sets the next columns of a small symmetric matrix, and the rows that mirror them. */
static void Border(const RSANESubspace *s, RSANEBlock columns, RSANEBlock G)
{
  for (PetscInt j = s->size; j < columns.rows; j++)
    for (PetscInt i = 0; i <= j; i++)
      RSANEBlockColumn(G, j)[i] = RSANEBlockColumn(G, i)[j] = RSANEBlockColumn(columns, j - s->size)[i];
}

/* G = V'Y, where Y is the image of V's last columns, so that the end of G is symmetric. */
static void GramWithLast(RSANEBlock V, RSANEBlock Y, RSANEBlock G)
{
  const PetscInt old = V.cols - Y.cols;

  RSANEBlockGram(RSANEBlockColumns(V, 0, old), Y, G);
  RSANEBlockGramSymmetric(RSANEBlockColumns(V, old, Y.cols), Y, RSANEBlockRows(G, old, Y.cols));
}

/* Y = Diag(weights) X, for the rows from `first` on. */
static RSANEBlock Weighed(const RSANESubspace *s, PetscInt first, RSANEBlock X, RSANEBlock Y)
{
  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows; i++)
      RSANEBlockColumn(Y, j)[i] = s->pencil->weights[first + i] * RSANEBlockColumn(X, j)[i];
  return RSANEBlockCorner(Y, X.rows, X.cols);
}

/* From the products of `count` new columns W with [V W], finds the C for which [V W] C is orthonormal and orthogonal to
   V. Its columns go from the least independent to the most, and `spectrum` gets their squared sines. */
static PetscErrorCode FindComplement(RSANESubspace *s, RSANEBlock products, RSANEBlock C)
{
  const PetscInt   k = s->size, count = C.cols;
  const RSANEBlock T = RSANEBlockCorner(s->T, k, k), along = RSANEBlockCorner(s->small[1], k, count),
                   S = RSANEBlockRows(C, k, count);
  const RSANEBlock WW = RSANEBlockRows(products, k, count);
  PetscReal       *scale = s->small[2].a;

  PetscFunctionBegin;
  RSANEBlockGram(T, RSANEBlockRows(products, 0, k), along);
  RSANEBlockGram(along, along, S);
  for (PetscInt j = 0; j < count; j++) {
    const PetscReal ww = RSANEBlockColumn(WW, j)[j];

    scale[j] = ww == 0 ? 0 : 1 / sqrt(fabs(ww));
    for (PetscInt i = 0; i <= j; i++)
      RSANEBlockColumn(S, j)[i] = (RSANEBlockColumn(WW, j)[i] - RSANEBlockColumn(S, j)[i]) * scale[i] * scale[j];
  }
  PetscCall(RSANEDenseEigen(s->dense, S, s->spectrum));
  for (PetscInt j = 0; j < count; j++)
    for (PetscInt i = 0; i < count; i++) RSANEBlockColumn(S, j)[i] *= scale[i] / sqrt(fmax(s->spectrum[j], 1e-14));
  const RSANEBlock moved = RSANEBlockCorner(s->small[2], k, count);
  RSANEBlockMultiply(1, along, S, 0, moved);
  RSANEBlockMultiply(-1, T, moved, 0, RSANEBlockRows(C, 0, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The greatest squared length of a column of C, in a basis of unit vectors. Rounding errors grow by as much. */
static PetscReal Cancellation(const RSANESubspace *s, RSANEBlock C)
{
  PetscReal most = 0;

  for (PetscInt j = 0; j < C.cols; j++) {
    PetscReal square = 0;

    for (PetscInt i = 0; i < C.rows; i++) square += PetscSqr(RSANEBlockColumn(C, j)[i]) * RSANEBlockColumn(s->G, i)[i];
    most = fmax(most, square);
  }
  return most;
}

/* Sets *known if it has also extended G. */
static PetscErrorCode Orthonormalize(RSANESubspace *s, RSANELeeway leeway, PetscInt *count, PetscBool *known,
                                     PetscBool *finite)
{
  const PetscInt   k = s->size, all = k + *count;
  const RSANEBlock V = RSANEBlockColumns(s->V, 0, all), W = RSANEBlockColumns(V, k, *count);
  const RSANEBlock image = NewImages(s, s->weighted ? s->AV : s->BV, *count);
  const RSANEBlock products = RSANEBlockPacked(s->sums, all, *count);
  PetscBool        done = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt pass = 1; !done; pass++) {
    RSANEBlock C = RSANEBlockCorner(s->small[0], all, *count);

    PetscCall(RSANEPencilDeflate(s->pencil, W));
    if (s->weighted) (void)Weighed(s, 0, W, image);
    else if (s->pencil->B) PetscCall(RSANEPencilApplyB(s->pencil, W, image));
    GramWithLast(V, image, products);
    PetscCall(RSANESum(s->pencil->comm, all * *count, s->sums));
    PetscCall(FindComplement(s, products, C));
    *finite = (PetscBool)!PetscIsInfOrNanReal(s->spectrum[0]);
    if (!*finite) break;
    if (!s->weighted) Border(s, products, s->G);
    const PetscReal growth =
        s->weighted || s->spectrum[0] <= 0 ? INFINITY : fmax(1 / s->spectrum[0], Cancellation(s, C));

    *known = (PetscBool)(growth < leeway.both);
    if (*known) break;
    done = (PetscBool)(s->spectrum[0] > INDEPENDENT || pass == MAX_PASSES);
    *known = (PetscBool)(s->spectrum[0] > INDEPENDENT && growth < leeway.mass && !(s->images && s->pencil->B));
    if (*known) {
      RSANEBlockSet(products, 0);
      RSANEBlockIdentity(RSANEBlockRows(products, k, *count));
      Border(s, products, s->G);
    }
    for (PetscInt j = 0; done && C.cols > 0 && s->spectrum[j] <= INDEPENDENT; j++)
      C = RSANEBlockColumns(C, 1, C.cols - 1);
    *count = C.cols;
    for (PetscInt first = 0; first < V.rows; first += s->panel.rows) {
      const RSANEBlock v = Panel(s, V, first), w = RSANEBlockCorner(s->panel, v.rows, C.cols);

      RSANEBlockMultiply(1, v, C, 0, w);
      RSANEBlockCopy(w, RSANEBlockColumns(v, k, C.cols));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { MASS, ENERGY, WEIGHTS };

/* Adds this rank's share of the borders of the small matrices from `from` to just before `to`, in one pass over V. */
static void AddBorders(const RSANESubspace *s, PetscInt count, PetscInt from, PetscInt to, RSANEBlock sums)
{
  const RSANEBlock V = RSANEBlockColumns(s->V, 0, sums.rows), part = RSANEBlockCorner(s->small[0], sums.rows, count);
  const RSANEBlock images[] = {NewImages(s, s->BV, count), NewImages(s, s->AV, count)};

  for (PetscInt first = 0; first < V.rows; first += s->panel.rows)
    for (PetscInt m = from; m < to; m++) {
      const RSANEBlock sum = RSANEBlockColumns(sums, m * count, count), v = Panel(s, V, first);

      GramWithLast(v,
                   m < WEIGHTS ? Panel(s, images[m], first)
                               : Weighed(s, first, RSANEBlockColumns(v, s->size, count), s->panel),
                   part);
      RSANEBlockCombine(1, sum, 1, part, sum);
    }
}

/* Extends H, N and, unless it is `known`, G by `count` columns, in one message. */
static PetscErrorCode Project(RSANESubspace *s, PetscInt count, PetscBool known, PetscBool *finite)
{
  const PetscInt   all = s->size + count, matrices = WEIGHTS + s->weighted;
  const RSANEBlock sums = RSANEBlockPacked(s->sums, all, matrices * count), W = RSANEBlockColumns(s->V, s->size, count);
  const RSANEBlock projected[] = {s->G, s->H, s->N};
  const PetscBool  apart = (PetscBool)(s->pencil->B && !s->images && !known);

  PetscFunctionBegin;
  RSANEBlockSet(sums, 0);
  if (s->pencil->B && !known) PetscCall(RSANEPencilApplyB(s->pencil, W, NewImages(s, s->BV, count)));
  if (apart) AddBorders(s, count, MASS, ENERGY, sums);
  PetscCall(RSANEPencilApplyA(s->pencil, W, NewImages(s, s->AV, count)));
  AddBorders(s, count, known || apart ? ENERGY : MASS, matrices, sums);
  PetscCall(RSANESum(s->pencil->comm, matrices * all * count, s->sums));
  *finite = RSANEBlockIsFinite(sums);
  for (PetscInt m = known ? ENERGY : MASS; m < matrices; m++)
    Border(s, RSANEBlockColumns(sums, m * count, count), projected[m]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANESubspaceTransform(const RSANESubspace *s, RSANEBlock X, RSANEBlock C, RSANEBlock Y)
{
  const RSANEBlock XC = RSANEBlockCorner(s->small[2], C.rows, C.cols);

  RSANEBlockMultiply(1, RSANEBlockCorner(X, C.rows, C.rows), C, 0, XC);
  RSANEBlockGramSymmetric(C, XC, Y);
}

/* Finds T. */
static void Orthonormalizer(RSANESubspace *s)
{
  const PetscInt   k = s->size;
  const RSANEBlock T = RSANEBlockCorner(s->T, k, k), U = RSANEBlockCorner(s->small[0], k, k);
  PetscBLASInt    *order = RSANEBLASInt(k), info;

  RSANEBlockCopy(RSANEBlockCorner(s->weighted ? s->N : s->G, k, k), U);
  RSANEBlockIdentity(T);
  LAPACKpotrf_("U", order, U.a, RSANEBLASInt(U.ld), &info);
  if (info == 0) LAPACKtrtrs_("U", "N", "N", order, order, U.a, RSANEBLASInt(U.ld), T.a, RSANEBLASInt(T.ld), &info);
  if (info != 0) RSANEBlockSet(T, NAN);
}

PetscErrorCode RSANESubspaceSolve(RSANESubspace *s, PetscInt known)
{
  const PetscInt   k = s->size;
  const RSANEBlock T = RSANEBlockCorner(s->T, k, k), U = RSANEBlockCorner(s->U, k, k);
  const RSANEBlock Y = RSANEBlockCorner(s->Y, k, k), G = RSANEBlockCorner(s->small[0], k, k);

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_RayleighRitz, 0, 0, 0, 0));
  RSANESubspaceTransform(s, s->H, T, U);
  if (s->weighted) {
    RSANESubspaceTransform(s, s->G, T, G);
    PetscCall(RSANEProjectedSolve(&s->projected, U, G, s->wanted, known, U, s->values));
  } else PetscCall(RSANEDenseEigen(s->dense, U, s->values));
  RSANEBlockMultiply(1, T, U, 0, Y);
  for (PetscInt pass = 0; pass < POLISHES * s->polished; pass++) {
    RSANESubspaceTransform(s, s->H, Y, G);
    PetscCall(RSANEProjectedJacobi(&s->projected, G, s->values));
    RSANEBlockRotate(U, G, s->panel);
    RSANEBlockRotate(Y, G, s->panel);
  }
  s->diagonal = 0;
  PetscCall(PetscLogEventEnd(RSANE_RayleighRitz, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESubspaceAppend(RSANESubspace *s, PetscInt count, RSANELeeway leeway, PetscBool *finite)
{
  PetscBool known = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_RayleighRitz, 0, 0, 0, 0));
  RSANEPencilMask(s->pencil, RSANEBlockColumns(s->V, s->size, count));
  PetscCall(Orthonormalize(s, leeway, &count, &known, finite));
  if (*finite && count > 0) PetscCall(Project(s, count, known, finite));
  if (*finite && count > 0) {
    s->size += count;
    Orthonormalizer(s);
  }
  PetscCall(PetscLogEventEnd(RSANE_RayleighRitz, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESubspaceExpand(RSANESubspace *s, PetscInt count, RSANELeeway leeway, PetscBool *finite)
{
  const PetscInt before = s->size;

  PetscFunctionBegin;
  PetscCall(RSANESubspaceAppend(s, count, leeway, finite));
  if (s->size > before) PetscCall(RSANESubspaceSolve(s, before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESubspaceProjectAnew(RSANESubspace *s, PetscInt keep, PetscBool *finite)
{
  PetscFunctionBegin;
  s->size = 0;
  PetscCall(Project(s, keep, PETSC_FALSE, finite));
  s->size = keep;
  if (*finite) Orthonormalizer(s);
  if (*finite) PetscCall(RSANESubspaceSolve(s, keep));
  PetscFunctionReturn(PETSC_SUCCESS);
}
