/* The search space's memory, restarts and residuals. */
#include "io/archive.h"
#include "problem/eigen/expand.h"

/* The entries in a row up to which a product takes less time than updating an image: so many, and so many more for each
   column of the basis. */
static const PetscReal CHEAP_ENTRIES = 6, CHEAP_PER_COLUMN = 0.5;

PetscErrorCode RSANESubspaceSetUp(RSANESubspace *s, const RSANEPencil *pencil, PetscInt wanted, PetscInt keep,
                                  PetscInt capacity)
{
  RSANEBlock *const square[] = {&s->G, &s->H, &s->T, &s->U, &s->Y, s->small, s->small + 1, s->small + 2};
  const size_t      m = (size_t)capacity;

  PetscFunctionBegin;
  s->pencil = pencil;
  s->wanted = wanted;
  s->capacity = capacity;
  s->images = keep == capacity || pencil->entries > CHEAP_ENTRIES + CHEAP_PER_COLUMN * (PetscReal)capacity;
  PetscCall(RSANEDenseCreate(pencil->comm, capacity, &s->dense));
  const PetscInt forA = s->images ? capacity : keep, forB = !pencil->B  ? 0
                                                            : s->images ? capacity
                                                                        : PetscMin(keep, RSANE_MEASURED);

  /* In one piece, since what is seldom touched then lies together at its end. */
  PetscCall(RSANEBlockReserve(pencil->rows, forB + capacity + forA, &s->all));
  s->V = RSANEBlockColumns(s->all, forB, capacity);
  s->AV = RSANEBlockColumns(s->all, forB + capacity, forA);
  s->BV = pencil->B ? RSANEBlockColumns(s->all, 0, forB) : s->V;
  PetscCall(RSANEBlockAllocate(RSANEBlockPanelRows(3 * capacity), 2 * capacity, &s->panel));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(square); i++)
    PetscCall(RSANEBlockAllocate(capacity, capacity, square[i]));
  PetscCall(RSANEBlockAllocate(capacity, keep, &s->before));
  /* These are seldom needed, and take no memory until then. */
  PetscCall(RSANEBlockReserve(capacity, capacity, &s->N));
  PetscCall(RSANEProjectedSetUp(&s->projected, pencil->comm, capacity));
  PetscCall(PetscMalloc3(m, &s->values, m, &s->spectrum, 3 * m * m, &s->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESubspaceReset(RSANESubspace *s)
{
  RSANEBlock *const all[] = {&s->all, &s->G,      &s->H,     &s->T,    &s->U,        &s->N,
                             &s->Y,   &s->before, &s->panel, s->small, s->small + 1, s->small + 2};

  PetscFunctionBegin;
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

/* T is triangular, so an expansion leaves the coordinates of the old space as they are. */
void RSANESubspaceRemember(RSANESubspace *s, PetscInt j)
{
  const RSANEBlock column = RSANEBlockColumns(s->before, s->remembered++, 1);

  RSANEBlockSet(column, 0);
  RSANEBlockCopy(RSANEBlockCorner(RSANEBlockColumns(s->U, j, 1), s->size, 1), RSANEBlockCorner(column, s->size, 1));
}

/* Finds the C for which V C holds `keep` Ritz vectors and then the steps that led to them, and makes the small matrices
   those of V C. The steps are the parts of the remembered vectors along the other Ritz vectors. */
static PetscErrorCode Shrink(RSANESubspace *s, PetscInt keep, RSANEBlock *C)
{
  const PetscInt   k = s->size, rest = k - keep, steps = PetscMin(s->remembered, rest), size = keep + steps;
  const RSANEBlock Z = RSANEBlockCorner(s->small[1], s->remembered, rest),
                   Q = RSANEBlockCorner(s->small[2], rest, rest);
  const RSANEBlock P = RSANEBlockColumns(Q, rest - steps, steps), AP = RSANEBlockCorner(s->small[1], rest, steps);

  PetscFunctionBegin;
  RSANEBlockGram(RSANEBlockCorner(s->before, k, s->remembered),
                 RSANEBlockColumns(RSANEBlockCorner(s->U, k, k), keep, rest), Z);
  for (PetscInt i = 0; i < Z.rows; i++) { /* short steps count as much as long ones */
    const RSANEBlock z = RSANEBlockRows(Z, i, 1);
    const PetscReal  length = sqrt(RSANEBlockDot(z, z));

    if (length > 0) RSANEBlockScale(z, 1 / length);
  }
  RSANEBlockGram(Z, Z, Q);
  if (steps > 0) PetscCall(RSANEDenseEigen(s->dense, Q, s->spectrum));
  *C = RSANEBlockCorner(s->small[0], k, size);
  RSANEBlockCopy(RSANEBlockCorner(s->Y, k, keep), RSANEBlockColumns(*C, 0, keep));
  RSANEBlockMultiply(1, RSANEBlockColumns(RSANEBlockCorner(s->Y, k, k), keep, rest), P, 0,
                     RSANEBlockColumns(*C, keep, steps));

  const RSANEBlock H = RSANEBlockCorner(s->H, size, size);
  RSANEBlockSet(H, 0);
  for (PetscInt j = 0; j < keep; j++) RSANEBlockColumn(H, j)[j] = s->values[j];
  for (PetscInt j = 0; j < steps; j++)
    for (PetscInt i = 0; i < rest; i++) RSANEBlockColumn(AP, j)[i] = s->values[keep + i] * RSANEBlockColumn(P, j)[i];
  RSANEBlockGram(P, AP, RSANEBlockRows(RSANEBlockColumns(H, keep, steps), keep, steps));
  RSANEBlockSymmetrize(H);
  const RSANEBlock identities[] = {s->G, s->T, s->U, s->Y};
  for (PetscInt i = 0; i < 4; i++) RSANEBlockIdentity(RSANEBlockCorner(identities[i], size, size));
  s->size = size;
  s->remembered = 0;
  s->diagonal = keep;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a weighted space, in which the Ritz vectors are not orthogonal and so cannot be the basis. */
static PetscErrorCode ShrinkWeighted(RSANESubspace *s, PetscInt keep, RSANEBlock *C)
{
  const PetscInt   k = s->size, steps = PetscMin(s->remembered, k - keep), size = keep + steps;
  const RSANEBlock Q = RSANEBlockCorner(s->small[1], k, size), U = RSANEBlockCorner(s->U, k, keep);

  PetscFunctionBegin;
  RSANEBlockCopy(U, RSANEBlockColumns(Q, 0, keep));
  RSANEBlockCopy(RSANEBlockCorner(s->before, k, steps), RSANEBlockColumns(Q, keep, steps));
  PetscCall(RSANEProjectedOrthonormalize(&s->projected, Q));
  *C = RSANEBlockCorner(s->small[0], k, size);
  RSANEBlockMultiply(1, RSANEBlockCorner(s->T, k, k), Q, 0, *C);
  RSANESubspaceTransform(s, s->H, *C, s->H);
  RSANESubspaceTransform(s, s->G, *C, s->G);
  RSANEBlockIdentity(RSANEBlockCorner(s->N, size, size));
  RSANEBlockIdentity(RSANEBlockCorner(s->T, size, size));
  RSANEBlockSet(RSANEBlockCorner(s->Y, size, size), 0);
  RSANEBlockGram(RSANEBlockColumns(Q, 0, keep), U, s->Y);
  RSANEBlockCopy(RSANEBlockCorner(s->Y, size, size), RSANEBlockCorner(s->U, size, size));
  s->size = size;
  s->remembered = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Ritz vectors from `first` on, or their images, in some rows of V, AV or BV. They go to `room` if need be. */
static RSANEBlock Ritz(const RSANESubspace *s, RSANEBlock basis, PetscInt first, PetscInt count, RSANEBlock room)
{
  if (s->diagonal) return RSANEBlockColumns(basis, first, count);
  room = RSANEBlockCorner(room, basis.rows, count);
  RSANEBlockMultiply(1, RSANEBlockColumns(basis, 0, s->size),
                     RSANEBlockCorner(RSANEBlockColumns(s->Y, first, count), s->size, count), 0, room);
  return room;
}

/* r = ax - bx Diag(values), and its share of the sums, for the panel that starts at this rank's row `top`. */
static void AddResiduals(const RSANESubspace *s, const PetscReal values[], PetscInt top, RSANEBlock x, RSANEBlock ax,
                         RSANEBlock bx, RSANEBlock r, PetscReal sums[])
{
  for (PetscInt j = 0; j < r.cols; j++) {
    const RSANEBlock rj = RSANEBlockColumns(r, j, 1), bxj = RSANEBlockColumns(bx, j, 1);

    RSANEBlockCombine(1, RSANEBlockColumns(ax, j, 1), -values[j], bxj, rj);
    RSANEPairAddRows(s->pencil, values[j], top, RSANEBlockColumns(x, j, 1), bxj, rj, sums + RSANE_PAIR_SUMS * j);
  }
}

/* In both functions the basis first becomes V C, unless C is empty. */
static void ResidualsFromImages(RSANESubspace *s, RSANEBlock C, PetscInt first, RSANEBlock R, PetscReal sums[])
{
  const RSANEBlock bases[] = {s->AV, s->V, s->BV};
  const PetscInt   p = R.cols;

  for (PetscInt top = 0; top < R.rows; top += s->panel.rows) {
    const RSANEBlock r = Panel(s, R, top);

    for (PetscInt i = 0; C.cols && i < (s->pencil->B ? 3 : 2); i++)
      RSANEBlockRotate(RSANEBlockColumns(Panel(s, bases[i], top), 0, C.rows), C, s->panel);
    const RSANEBlock ax = Ritz(s, Panel(s, s->AV, top), first, p, r);
    const RSANEBlock bx = Ritz(s, Panel(s, s->BV, top), first, p, s->panel);
    const RSANEBlock x = s->pencil->B ? Ritz(s, Panel(s, s->V, top), first, p, RSANEBlockColumns(s->panel, p, p)) : bx;

    AddResiduals(s, s->values + first, top, x, ax, bx, r, sums);
  }
}

static PetscErrorCode ResidualsByProducts(RSANESubspace *s, RSANEBlock C, PetscInt first, RSANEBlock R,
                                          PetscReal sums[])
{
  PetscFunctionBegin;
  if (C.cols) RSANEBlockRotate(RSANEBlockColumns(s->V, 0, C.rows), C, s->panel);
  for (PetscInt done = 0, count; done < R.cols; done += count) {
    count = PetscMin(RSANE_MEASURED, R.cols - done);
    /* The end of V has been touched before, or soon will be. */
    const RSANEBlock room = s->size + count <= s->capacity ? RSANEBlockColumns(s->V, s->size, count) : s->AV;
    const RSANEBlock X = Ritz(s, s->V, first + done, count, room), r = RSANEBlockColumns(R, done, count);
    const RSANEBlock BX = s->pencil->B ? RSANEBlockColumns(s->BV, 0, count) : X;

    PetscCall(RSANEPencilApplyA(s->pencil, X, r));
    if (s->pencil->B) PetscCall(RSANEPencilApplyB(s->pencil, X, BX));
    for (PetscInt top = 0; top < R.rows; top += s->panel.rows)
      AddResiduals(s, s->values + first + done, top, Panel(s, X, top), Panel(s, r, top), Panel(s, BX, top),
                   Panel(s, r, top), sums + RSANE_PAIR_SUMS * done);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESubspaceResiduals(RSANESubspace *s, PetscInt keep, PetscInt first, RSANEBlock R, PetscReal sums[])
{
  RSANEBlock C = {0};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_RayleighRitz, 0, 0, 0, 0));
  if (keep > 0) PetscCall(s->weighted ? ShrinkWeighted(s, keep, &C) : Shrink(s, keep, &C));
  PetscCall(PetscArrayzero(sums, RSANE_PAIR_SUMS * R.cols));
  if (s->images) ResidualsFromImages(s, C, first, R, sums);
  else PetscCall(ResidualsByProducts(s, C, first, R, sums));
  PetscCall(PetscLogEventEnd(RSANE_RayleighRitz, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESubspaceRebuild(RSANESubspace *s, PetscInt keep, PetscBool careful, PetscBool *finite)
{
  const RSANEBlock V = RSANEBlockColumns(s->V, 0, s->size);
  RSANEBlock       C = RSANEBlockCorner(s->Y, s->size, keep);

  PetscFunctionBegin;
  s->remembered = 0;
  if (s->weighted) PetscCall(ShrinkWeighted(s, keep, &C));
  else if (careful && s->pencil->weights) s->weighted = 1;
  if (careful) s->polished = 1;
  RSANEBlockRotate(V, C, s->panel);
  RSANEBlockIdentity(RSANEBlockCorner(s->Y, keep, keep));
  PetscCall(RSANESubspaceProjectAnew(s, keep, finite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANESubspaceVectors(const RSANESubspace *s, RSANEBlock X)
{
  RSANEBlockMultiply(1, RSANEBlockColumns(s->V, 0, s->size), RSANEBlockCorner(s->Y, s->size, X.cols), 0, X);
}

/* The images of V under A, or under B. A checkpoint may hold those that this space does not keep, or lack them. */
static PetscErrorCode ArchiveImages(RSANESubspace *s, PetscBool mass, PetscInt stored, RSANEArchive archive)
{
  RSANEBlock images = RSANEBlockColumns(mass ? s->BV : s->AV, 0, s->size);

  PetscFunctionBegin;
  if (!stored && s->images)
    PetscCall((mass ? RSANEPencilApplyB : RSANEPencilApplyA)(s->pencil, RSANEBlockColumns(s->V, 0, s->size), images));
  if (!stored) PetscFunctionReturn(PETSC_SUCCESS);
  if (!s->images) PetscCall(RSANEBlockAllocate(images.rows, images.cols, &images));
  const PetscErrorCode status = RSANEArchiveBlock(archive, mass ? "BV" : "AV", images);

  if (!s->images) PetscCall(RSANEBlockFree(&images));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESubspaceArchive(RSANESubspace *s, PetscInt least, RSANEArchive archive)
{
  const RSANEBlock squares[] = {s->G, s->H, s->T, s->U, s->Y, s->N};
  PetscInt         stored = RSANEArchiveIsLoading(archive) || s->images;

  PetscFunctionBegin;
  if (RSANEArchiveVersion(archive) > 1) {
    PetscCall(RSANEArchiveBounded(archive, "images", 0, 1, &stored));
    PetscCall(RSANEArchiveBounded(archive, "weighted", 0, s->pencil->weights ? 1 : 0, &s->weighted));
    PetscCall(RSANEArchiveBounded(archive, "polished", 0, 1, &s->polished));
  } else s->weighted = s->polished = 0;
  PetscCall(RSANEArchiveBounded(archive, "basis size", least, s->capacity, &s->size));
  PetscCall(RSANEArchiveBounded(archive, "diagonal", 0, s->size, &s->diagonal));
  const PetscInt   k = s->size;
  const RSANEBlock packed = RSANEBlockPacked(s->sums, k, k);
  PetscCall(RSANEArchiveBlock(archive, "V", RSANEBlockColumns(s->V, 0, k)));
  PetscCall(ArchiveImages(s, PETSC_FALSE, stored, archive));
  if (s->pencil->B) PetscCall(ArchiveImages(s, PETSC_TRUE, stored, archive));
  for (PetscInt i = 0; i < 5 + s->weighted; i++) {
    RSANEBlockCopy(RSANEBlockCorner(squares[i], k, k), packed);
    PetscCall(RSANEArchiveReals(archive, (const char *[]){"G", "H", "T", "U", "Y", "N"}[i], k * k, packed.a));
    RSANEBlockCopy(packed, RSANEBlockCorner(squares[i], k, k));
  }
  PetscCall(RSANEArchiveReals(archive, "Ritz values", k, s->values));
  s->remembered = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
