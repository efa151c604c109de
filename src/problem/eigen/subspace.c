#include "problem/eigen/subspace.h"
#include "block/lapack.h"
#include "io/archive.h"

/* New columns whose squared sine to the rest is below this lose too many digits in one pass, and get another. */
static const PetscReal INDEPENDENT = 1e-6;
enum { MAX_PASSES = 3 };
enum { POLISHES = 2 }; /* each leaves eps of the part that a vector had along one with a far larger value */

static RSANEBlock Corner(RSANEBlock X, PetscInt rows, PetscInt cols)
{
  return (RSANEBlock){X.a, rows, cols, X.ld};
}

/* The rows of X from `first` on that one panel holds. */
static RSANEBlock Panel(const RSANESubspace *s, RSANEBlock X, PetscInt first)
{
  return RSANEBlockRows(X, first, PetscMin(s->panel.rows, X.rows - first));
}

PetscErrorCode RSANESubspaceSetUp(RSANESubspace *s, const RSANEPencil *pencil, PetscInt wanted, PetscInt capacity)
{
  RSANEBlock *const square[] = {&s->G, &s->H,      &s->N,    &s->T,        &s->U,
                                &s->Y, &s->before, s->small, s->small + 1, s->small + 2};
  const size_t      m = (size_t)capacity;

  PetscFunctionBegin;
  s->pencil = pencil;
  s->wanted = wanted;
  s->capacity = capacity;
  PetscCall(RSANEProjectedSetUp(&s->projected, pencil->comm, capacity));
  PetscCall(RSANEDenseCreate(pencil->comm, capacity, &s->dense));
  PetscCall(RSANEBlockAllocate(pencil->rows, capacity, &s->V));
  PetscCall(RSANEBlockAllocate(pencil->rows, capacity, &s->AV));
  if (pencil->B) PetscCall(RSANEBlockAllocate(pencil->rows, capacity, &s->BV));
  else s->BV = s->V;
  PetscCall(RSANEBlockAllocate(RSANEBlockPanelRows(3 * capacity), 2 * capacity, &s->panel));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(square); i++)
    PetscCall(RSANEBlockAllocate(capacity, capacity, square[i]));
  PetscCall(PetscCalloc3(m, &s->values, m, &s->spectrum, 3 * m * m, &s->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESubspaceReset(RSANESubspace *s)
{
  RSANEBlock *const all[] = {&s->V, &s->AV,     &s->G,     &s->H,    &s->T,        &s->U,       &s->N,
                             &s->Y, &s->before, &s->panel, s->small, s->small + 1, s->small + 2};

  PetscFunctionBegin;
  if (s->BV.a != s->V.a) PetscCall(RSANEBlockFree(&s->BV));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(all); i++) PetscCall(RSANEBlockFree(all[i]));
  PetscCall(PetscFree3(s->values, s->spectrum, s->sums));
  PetscCall(RSANEDenseDestroy(&s->dense));
  PetscCall(RSANEProjectedReset(&s->projected));
  *s = (RSANESubspace){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANESubspaceStart(RSANESubspace *s)
{
  s->size = s->remembered = s->diagonal = s->polished = 0;
  s->weighted = s->pencil->graded || s->pencil->illmass;
}

/* Y = Diag(weights) X, for the rows from `first` on. */
static RSANEBlock Weighed(const RSANESubspace *s, PetscInt first, RSANEBlock X, RSANEBlock Y)
{
  for (PetscInt j = 0; j < X.cols; j++)
    for (PetscInt i = 0; i < X.rows; i++)
      RSANEBlockColumn(Y, j)[i] = s->pencil->weights[first + i] * RSANEBlockColumn(X, j)[i];
  return Corner(Y, X.rows, X.cols);
}

/* From the products of `count` new columns W with [V W], finds the C for which [V W] C is orthonormal and orthogonal to
   V. Its columns go from the least independent to the most, and `spectrum` gets their squared sines. */
static PetscErrorCode FindComplement(RSANESubspace *s, RSANEBlock products, RSANEBlock C)
{
  const PetscInt   k = s->size, count = C.cols;
  const RSANEBlock T = Corner(s->T, k, k), along = Corner(s->small[1], k, count), S = RSANEBlockRows(C, k, count);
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
  const RSANEBlock moved = Corner(s->small[2], k, count);
  RSANEBlockMultiply(1, along, S, 0, moved);
  RSANEBlockMultiply(-1, T, moved, 0, RSANEBlockRows(C, 0, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Orthonormalize(RSANESubspace *s, PetscInt *count, PetscBool *finite)
{
  const PetscInt   k = s->size, all = k + *count;
  const RSANEBlock V = RSANEBlockColumns(s->V, 0, all), W = RSANEBlockColumns(V, k, *count);
  const RSANEBlock image = RSANEBlockColumns(s->weighted ? s->AV : s->BV, k, *count);
  const RSANEBlock products = RSANEBlockPacked(s->sums, all, *count);
  PetscBool        done = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt pass = 1; !done; pass++) {
    RSANEBlock C = Corner(s->small[0], all, *count);

    PetscCall(RSANEPencilDeflate(s->pencil, W));
    if (s->weighted) (void)Weighed(s, 0, W, image);
    else if (s->pencil->B) PetscCall(RSANEPencilApplyB(s->pencil, W, image));
    RSANEBlockGram(V, image, products);
    PetscCall(RSANESum(s->pencil->comm, all * *count, s->sums));
    PetscCall(FindComplement(s, products, C));
    *finite = (PetscBool)!PetscIsInfOrNanReal(s->spectrum[0]);
    if (!*finite) break;
    done = (PetscBool)(s->spectrum[0] > INDEPENDENT || pass == MAX_PASSES);
    for (PetscInt j = 0; done && C.cols > 0 && s->spectrum[j] <= INDEPENDENT; j++)
      C = RSANEBlockColumns(C, 1, C.cols - 1);
    *count = C.cols;
    for (PetscInt first = 0; first < V.rows; first += s->panel.rows) {
      const RSANEBlock v = Panel(s, V, first), w = Corner(s->panel, v.rows, C.cols);

      RSANEBlockMultiply(1, v, C, 0, w);
      RSANEBlockCopy(w, RSANEBlockColumns(v, k, C.cols));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Extends G, H and N by `count` columns, in one pass over V and one message. */
static PetscErrorCode Project(RSANESubspace *s, PetscInt count, PetscBool *finite)
{
  const PetscInt   k = s->size, all = k + count, matrices = 2 + s->weighted;
  const RSANEBlock sums = RSANEBlockPacked(s->sums, all, matrices * count), part = Corner(s->small[0], all, count);
  const RSANEBlock images[] = {RSANEBlockColumns(s->BV, k, count), RSANEBlockColumns(s->AV, k, count)};
  const RSANEBlock V = RSANEBlockColumns(s->V, 0, all), projected[] = {s->G, s->H, s->N};

  PetscFunctionBegin;
  if (s->pencil->B) PetscCall(RSANEPencilApplyB(s->pencil, RSANEBlockColumns(V, k, count), images[0]));
  PetscCall(RSANEPencilApplyA(s->pencil, RSANEBlockColumns(V, k, count), images[1]));
  RSANEBlockSet(sums, 0);
  for (PetscInt first = 0; first < V.rows; first += s->panel.rows)
    for (PetscInt m = 0; m < matrices; m++) {
      const RSANEBlock sum = RSANEBlockColumns(sums, m * count, count);

      const RSANEBlock v = Panel(s, V, first);

      RSANEBlockGram(
          v, m < 2 ? Panel(s, images[m], first) : Weighed(s, first, RSANEBlockColumns(v, k, count), s->panel), part);
      RSANEBlockCombine(1, sum, 1, part, sum);
    }
  PetscCall(RSANESum(s->pencil->comm, matrices * all * count, s->sums));
  *finite = RSANEBlockIsFinite(sums);
  for (PetscInt m = 0; m < matrices; m++)
    for (PetscInt j = k; j < all; j++)
      for (PetscInt i = 0; i <= j; i++)
        RSANEBlockColumn(projected[m], j)[i] = RSANEBlockColumn(projected[m], i)[j] =
            RSANEBlockColumn(sums, m * count + j - k)[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = C'XC */
static void Transform(const RSANESubspace *s, RSANEBlock X, RSANEBlock C, RSANEBlock Y)
{
  const RSANEBlock XC = Corner(s->small[2], C.rows, C.cols);

  RSANEBlockMultiply(1, Corner(X, C.rows, C.rows), C, 0, XC);
  RSANEBlockGramSymmetric(C, XC, Y);
}

/* The first `known` values are those of the space before it grew. */
static PetscErrorCode RayleighRitz(RSANESubspace *s, PetscInt known)
{
  const PetscInt   k = s->size;
  const RSANEBlock T = Corner(s->T, k, k), U = Corner(s->U, k, k), Y = Corner(s->Y, k, k),
                   G = Corner(s->small[0], k, k);
  PetscBLASInt *order = RSANEBLASInt(k), info;

  PetscFunctionBegin;
  RSANEBlockCopy(Corner(s->weighted ? s->N : s->G, k, k), U);
  RSANEBlockIdentity(T);
  LAPACKpotrf_("U", order, U.a, RSANEBLASInt(U.ld), &info);
  if (info == 0) LAPACKtrtrs_("U", "N", "N", order, order, U.a, RSANEBLASInt(U.ld), T.a, RSANEBLASInt(T.ld), &info);
  if (info != 0) RSANEBlockSet(T, NAN);
  Transform(s, s->H, T, U);
  if (s->weighted) {
    Transform(s, s->G, T, G);
    PetscCall(RSANEProjectedSolve(&s->projected, U, G, s->wanted, known, U, s->values));
  } else PetscCall(RSANEDenseEigen(s->dense, U, s->values));
  RSANEBlockMultiply(1, T, U, 0, Y);
  for (PetscInt pass = 0; pass < POLISHES * s->polished; pass++) {
    Transform(s, s->H, Y, G);
    PetscCall(RSANEProjectedJacobi(&s->projected, G, s->values));
    RSANEBlockRotate(U, G, s->panel);
    RSANEBlockRotate(Y, G, s->panel);
  }
  s->diagonal = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESubspaceExpand(RSANESubspace *s, PetscInt count, PetscBool *finite)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_RayleighRitz, 0, 0, 0, 0));
  RSANEPencilMask(s->pencil, RSANEBlockColumns(s->V, s->size, count));
  PetscCall(Orthonormalize(s, &count, finite));
  if (*finite && count > 0) PetscCall(Project(s, count, finite));
  if (*finite && count > 0) {
    s->size += count;
    PetscCall(RayleighRitz(s, s->size - count));
  }
  PetscCall(PetscLogEventEnd(RSANE_RayleighRitz, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T is triangular, so an expansion leaves the coordinates of the old space as they are. */
void RSANESubspaceRemember(RSANESubspace *s, PetscInt j)
{
  const RSANEBlock column = RSANEBlockColumns(s->before, s->remembered++, 1);

  RSANEBlockSet(column, 0);
  RSANEBlockCopy(Corner(RSANEBlockColumns(s->U, j, 1), s->size, 1), Corner(column, s->size, 1));
}

/* Finds the C for which V C holds `keep` Ritz vectors and then the steps that led to them, and makes the small matrices
   those of V C. The steps are the parts of the remembered vectors along the other Ritz vectors. */
static PetscErrorCode Shrink(RSANESubspace *s, PetscInt keep, RSANEBlock *C)
{
  const PetscInt   k = s->size, rest = k - keep, steps = PetscMin(s->remembered, rest), size = keep + steps;
  const RSANEBlock Z = Corner(s->small[1], s->remembered, rest), Q = Corner(s->small[2], rest, rest);
  const RSANEBlock P = RSANEBlockColumns(Q, rest - steps, steps), AP = Corner(s->small[1], rest, steps);

  PetscFunctionBegin;
  RSANEBlockGram(Corner(s->before, k, s->remembered), RSANEBlockColumns(Corner(s->U, k, k), keep, rest), Z);
  for (PetscInt i = 0; i < Z.rows; i++) { /* short steps count as much as long ones */
    const RSANEBlock z = RSANEBlockRows(Z, i, 1);
    const PetscReal  length = sqrt(RSANEBlockDot(z, z));

    if (length > 0) RSANEBlockScale(z, 1 / length);
  }
  RSANEBlockGram(Z, Z, Q);
  if (steps > 0) PetscCall(RSANEDenseEigen(s->dense, Q, s->spectrum));
  *C = Corner(s->small[0], k, size);
  RSANEBlockCopy(Corner(s->Y, k, keep), RSANEBlockColumns(*C, 0, keep));
  RSANEBlockMultiply(1, RSANEBlockColumns(Corner(s->Y, k, k), keep, rest), P, 0, RSANEBlockColumns(*C, keep, steps));

  const RSANEBlock H = Corner(s->H, size, size);
  RSANEBlockSet(H, 0);
  for (PetscInt j = 0; j < keep; j++) RSANEBlockColumn(H, j)[j] = s->values[j];
  for (PetscInt j = 0; j < steps; j++)
    for (PetscInt i = 0; i < rest; i++) RSANEBlockColumn(AP, j)[i] = s->values[keep + i] * RSANEBlockColumn(P, j)[i];
  RSANEBlockGram(P, AP, RSANEBlockRows(RSANEBlockColumns(H, keep, steps), keep, steps));
  RSANEBlockSymmetrize(H);
  const RSANEBlock identities[] = {s->G, s->T, s->U, s->Y};
  for (PetscInt i = 0; i < 4; i++) RSANEBlockIdentity(Corner(identities[i], size, size));
  s->size = size;
  s->remembered = 0;
  s->diagonal = keep;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a weighted space, in which the Ritz vectors are not orthogonal and so cannot be the basis. */
static PetscErrorCode ShrinkWeighted(RSANESubspace *s, PetscInt keep, RSANEBlock *C)
{
  const PetscInt   k = s->size, steps = PetscMin(s->remembered, k - keep), size = keep + steps;
  const RSANEBlock Q = Corner(s->small[1], k, size), U = Corner(s->U, k, keep);

  PetscFunctionBegin;
  RSANEBlockCopy(U, RSANEBlockColumns(Q, 0, keep));
  RSANEBlockCopy(Corner(s->before, k, steps), RSANEBlockColumns(Q, keep, steps));
  PetscCall(RSANEProjectedOrthonormalize(&s->projected, Q));
  *C = Corner(s->small[0], k, size);
  RSANEBlockMultiply(1, Corner(s->T, k, k), Q, 0, *C);
  Transform(s, s->H, *C, s->H);
  Transform(s, s->G, *C, s->G);
  RSANEBlockIdentity(Corner(s->N, size, size));
  RSANEBlockIdentity(Corner(s->T, size, size));
  RSANEBlockSet(Corner(s->Y, size, size), 0);
  RSANEBlockGram(RSANEBlockColumns(Q, 0, keep), U, s->Y);
  RSANEBlockCopy(Corner(s->Y, size, size), Corner(s->U, size, size));
  s->size = size;
  s->remembered = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first `cols` Ritz vectors, or their images, in one panel of V, AV or BV. They go to `room` if need be. */
static RSANEBlock RitzPanel(const RSANESubspace *s, RSANEBlock panel, PetscInt cols, RSANEBlock room)
{
  if (s->diagonal) return RSANEBlockColumns(panel, 0, cols);
  room = Corner(room, panel.rows, cols);
  RSANEBlockMultiply(1, RSANEBlockColumns(panel, 0, s->size), Corner(s->Y, s->size, cols), 0, room);
  return room;
}

PetscErrorCode RSANESubspaceResiduals(RSANESubspace *s, PetscInt keep, RSANEBlock R, PetscReal sums[])
{
  const RSANEBlock bases[] = {s->AV, s->V, s->BV};
  const PetscInt   p = R.cols;
  RSANEBlock       C = {0};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_RayleighRitz, 0, 0, 0, 0));
  if (keep > 0) PetscCall(s->weighted ? ShrinkWeighted(s, keep, &C) : Shrink(s, keep, &C));
  PetscCall(PetscArrayzero(sums, RSANE_PAIR_SUMS * p));
  for (PetscInt first = 0; first < R.rows; first += s->panel.rows) {
    const RSANEBlock r = Panel(s, R, first);

    for (PetscInt i = 0; keep > 0 && i < (s->pencil->B ? 3 : 2); i++)
      RSANEBlockRotate(RSANEBlockColumns(Panel(s, bases[i], first), 0, C.rows), C, s->panel);
    const RSANEBlock ax = RitzPanel(s, Panel(s, s->AV, first), p, r);
    const RSANEBlock bx = RitzPanel(s, Panel(s, s->BV, first), p, s->panel);
    const RSANEBlock x = s->pencil->B ? RitzPanel(s, Panel(s, s->V, first), p, RSANEBlockColumns(s->panel, p, p)) : bx;

    for (PetscInt j = 0; j < p; j++) {
      const RSANEBlock rj = RSANEBlockColumns(r, j, 1), bxj = RSANEBlockColumns(bx, j, 1);

      RSANEBlockCombine(1, RSANEBlockColumns(ax, j, 1), -s->values[j], bxj, rj);
      RSANEPairAddRows(s->pencil, s->values[j], first, RSANEBlockColumns(x, j, 1), bxj, rj, sums + RSANE_PAIR_SUMS * j);
    }
  }
  PetscCall(PetscLogEventEnd(RSANE_RayleighRitz, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESubspaceRebuild(RSANESubspace *s, PetscInt keep, PetscBool careful, PetscBool *finite)
{
  const RSANEBlock V = RSANEBlockColumns(s->V, 0, s->size);
  RSANEBlock       C = Corner(s->Y, s->size, keep);

  PetscFunctionBegin;
  s->remembered = 0;
  if (s->weighted) PetscCall(ShrinkWeighted(s, keep, &C));
  else if (careful && s->pencil->weights) s->weighted = 1;
  if (careful) s->polished = 1;
  RSANEBlockRotate(V, C, s->panel);
  RSANEBlockIdentity(Corner(s->Y, keep, keep));
  s->size = 0;
  PetscCall(Project(s, keep, finite));
  s->size = keep;
  if (*finite) PetscCall(RayleighRitz(s, keep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANESubspaceVectors(const RSANESubspace *s, RSANEBlock X)
{
  RSANEBlockMultiply(1, RSANEBlockColumns(s->V, 0, s->size), Corner(s->Y, s->size, X.cols), 0, X);
}

PetscErrorCode RSANESubspaceArchive(RSANESubspace *s, PetscInt least, RSANEArchive archive)
{
  const RSANEBlock squares[] = {s->G, s->H, s->T, s->U, s->Y, s->N};

  PetscFunctionBegin;
  if (RSANEArchiveVersion(archive) > 1) {
    PetscCall(RSANEArchiveBounded(archive, "weighted", 0, s->pencil->weights ? 1 : 0, &s->weighted));
    PetscCall(RSANEArchiveBounded(archive, "polished", 0, 1, &s->polished));
  } else s->weighted = s->polished = 0;
  PetscCall(RSANEArchiveBounded(archive, "basis size", least, s->capacity, &s->size));
  PetscCall(RSANEArchiveBounded(archive, "diagonal", 0, s->size, &s->diagonal));
  const PetscInt   k = s->size;
  const RSANEBlock packed = RSANEBlockPacked(s->sums, k, k);
  PetscCall(RSANEArchiveBlock(archive, "V", RSANEBlockColumns(s->V, 0, k)));
  PetscCall(RSANEArchiveBlock(archive, "AV", RSANEBlockColumns(s->AV, 0, k)));
  if (s->pencil->B) PetscCall(RSANEArchiveBlock(archive, "BV", RSANEBlockColumns(s->BV, 0, k)));
  for (PetscInt i = 0; i < 5 + s->weighted; i++) {
    RSANEBlockCopy(Corner(squares[i], k, k), packed);
    PetscCall(RSANEArchiveReals(archive, (const char *[]){"G", "H", "T", "U", "Y", "N"}[i], k * k, packed.a));
    RSANEBlockCopy(packed, Corner(squares[i], k, k));
  }
  PetscCall(RSANEArchiveReals(archive, "Ritz values", k, s->values));
  s->remembered = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
