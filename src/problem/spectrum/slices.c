#include "problem/spectrum/slices.h"

static const PetscReal MARGIN =
    1e-7; /* relative: the ends are counted beyond the bounds of the pairs that lie on them */
static const PetscReal FARTHEST = 1e100;
static const PetscReal REACH = 10, REACH_GROWTH = 100; /* of the first shifts, in units of the greatest stiffness */

static PetscErrorCode CountEnd(RSANEInverse *inverse, PetscReal end, PetscReal direction, const RSANEFound *found,
                               RSANECount *count)
{
  return RSANEInverseCount(inverse, end + direction * MARGIN * fabs(end), direction, found->count, found->pairs, count);
}

PetscErrorCode RSANESlicesStart(RSANESlices *s, RSANEInverse *inverse, PetscReal lower, PetscReal upper)
{
  PetscFunctionBegin;
  *s = (RSANESlices){PetscClipInterval(lower, -FARTHEST, FARTHEST), PetscClipInterval(upper, -FARTHEST, FARTHEST),
                     .count = 2, .room = 2};
  PetscCall(PetscMalloc1(s->room, &s->counts));
  PetscCall(CountEnd(inverse, s->lower, -1, &(RSANEFound){0}, &s->counts[0]));
  PetscCall(CountEnd(inverse, s->upper, 1, &(RSANEFound){0}, &s->counts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESlicesReset(RSANESlices *s)
{
  return PetscFree(s->counts);
}

PetscErrorCode RSANESlicesAdd(RSANESlices *s, RSANECount count)
{
  PetscInt place = 0;

  PetscFunctionBegin;
  while (place < s->count && s->counts[place].at < count.at) place++;
  if (place == 0 || place == s->count || s->counts[place].at == count.at) PetscFunctionReturn(PETSC_SUCCESS);
  if (s->count == s->room) {
    s->room *= 2;
    PetscCall(PetscRealloc((size_t)s->room * sizeof count, &s->counts));
  }
  PetscCall(PetscArraymove(s->counts + place + 1, s->counts + place, s->count - place));
  s->counts[place] = count;
  s->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A count that has proved to lie on an eigenvalue says nothing. At an end it is taken again, further out. */
static PetscErrorCode DropUnclear(RSANESlices *s, const RSANEFound *found)
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < s->count; i++) {
    if (RSANECountIsClear(s->counts[i], found->count, found->pairs)) s->counts[kept++] = s->counts[i];
    else if (i == 0 || i == s->count - 1)
      PetscCall(CountEnd(found->inverse, s->counts[i].at, i ? 1 : -1, found, &s->counts[kept++]));
  }
  s->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Missing(RSANECount low, RSANECount high, const RSANEFound *found)
{
  return high.below - RSANECountPairs(high, found->count, found->pairs) -
         (low.below - RSANECountPairs(low, found->count, found->pairs));
}

/* The middle of the widest stretch of (lower, upper) in which nothing is found. */
static PetscReal WidestGap(PetscReal lower, PetscReal upper, const RSANEFound *found)
{
  PetscReal widest = 0, middle = lower;

  for (PetscInt i = -1; i < found->count; i++) {
    const PetscReal from = i < 0 ? lower : found->pairs[i].value;
    PetscReal       to = upper;

    for (PetscInt j = 0; j < found->count; j++)
      if (found->pairs[j].value > from) to = fmin(to, found->pairs[j].value);
    if (from < lower || to - from <= widest) continue;
    widest = to - from;
    middle = from + 0.4987 * widest; /* round ends have round eigenvalues halfway */
  }
  return middle;
}

/* An end may be far beyond the spectrum, to say that there is no limit. */
static PetscReal ChooseShift(RSANESlice slice, const RSANEFound *found, PetscInt idle)
{
  const RSANEPencil *p = &found->user;
  const PetscReal    reach = REACH * pow(REACH_GROWTH, (PetscReal)idle) * p->stiffest;
  const PetscReal    lower = fmax(slice.lower, p->nonnegative && !idle ? 0 : fmax(p->aijA ? p->lower : -reach, -reach));
  const PetscReal    upper = fmin(slice.upper, fmin(p->aijA ? p->upper : reach, reach));

  if (lower < upper) return WidestGap(lower, upper, found);
  return WidestGap(slice.lower, slice.upper, found);
}

PetscErrorCode RSANESlicesNext(RSANESlices *s, const RSANEFound *found, PetscReal hint, PetscInt idle,
                               RSANESlice *slice)
{
  PetscFunctionBegin;
  PetscCall(DropUnclear(s, found));
  const PetscInt    missing = Missing(s->counts[0], s->counts[s->count - 1], found);
  const RSANECount *c = s->counts;

  slice->missing = missing;
  if (missing <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  while (Missing(c[0], c[1], found) <= 0) c++;
  *slice = (RSANESlice){c[0].at - c[0].noise, c[1].at + c[1].noise, hint, Missing(c[0], c[1], found)};
  if (!(hint >= slice->lower && hint <= slice->upper)) slice->shift = ChooseShift(*slice, found, idle);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RSANESlicesContain(const RSANESlices *s, const RSANEPair *pair)
{
  return (PetscBool)(pair->value > fmax(s->lower - pair->bound, s->counts[0].at) &&
                     pair->value < fmin(s->upper + pair->bound, s->counts[s->count - 1].at));
}
