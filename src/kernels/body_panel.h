/* One panel of a Cholesky factor: the division by its diagonal block, and solves with it on interleaved columns. Part
 * of body.h. */
#pragma once

#include "kernels/body_vector.h"

/* Registers hold the lines of so many of the panel's columns, so many vectors of each, while its rows stream by. */
enum { HELD = LANES > 4 ? 8 : 4, HELD_PARTS = 2, LEAST_AHEAD = 1024 };
typedef Vector Held[HELD][HELD_PARTS];

/* Some of the panel's columns, and some vectors of every line. */
typedef struct {
  const PetscReal *values;
  const PetscInt  *rows;
  size_t           height, width;
  PetscReal       *lines;
  uintptr_t        later; /* the values that will be needed next, which a processor does not foresee in short columns */
} Strip;

INLINE PetscReal *Line(Strip s, size_t i, size_t part)
{
  return s.lines + (size_t)s.rows[i] * s.width + part * LANES;
}

INLINE void FetchLater(size_t count, Strip s, size_t i)
{
  __builtin_prefetch((const void *)(s.later + i * count * sizeof *s.values)); // NOLINT(performance-no-int-to-ptr)
}

/* Adds the strip's rows from `first` to `end`, times x, to their lines. */
INLINE void Spread(size_t count, size_t parts, Strip s, size_t first, size_t end, Held x)
{
  for (size_t i = first; i < end; i++) {
    Vector y[HELD_PARTS];

    FetchLater(count, s, i);
    UNROLL for (size_t p = 0; p < parts; p++) y[p] = Load(Line(s, i, p));
    UNROLL for (size_t j = 0; j < count; j++) UNROLL for (size_t p = 0; p < parts; p++)
    {
      y[p] = MultiplyAdd(Broadcast(s.values[j * s.height + i]), x[j][p], y[p]);
    }
    UNROLL for (size_t p = 0; p < parts; p++) Store(Line(s, i, p), y[p]);
  }
}

/* x = the transpose of those rows, times their lines. */
INLINE void Collect(size_t count, size_t parts, Strip s, size_t first, size_t end, Held x)
{
  UNROLL for (size_t j = 0; j < count; j++) UNROLL for (size_t p = 0; p < parts; p++) x[j][p] = (Vector){0};
  for (size_t i = first; i < end; i++) {
    FetchLater(count, s, i);
    UNROLL for (size_t p = 0; p < parts; p++)
    {
      const Vector y = Load(Line(s, i, p));

      UNROLL for (size_t j = 0; j < count; j++) x[j][p] =
          MultiplyAdd(Broadcast(s.values[j * s.height + i]), y, x[j][p]);
    }
  }
}

/* The forward solve multiplies by the inverted diagonal block and then eliminates below it. The backward one takes the
   transposes of these steps in reverse. */
typedef enum { INVERT, ELIMINATE, ELIMINATE_BACK, INVERT_BACK } PanelStep;

/* One step for `count` columns from `first` on, of a panel with `columns`. */
INLINE void StepStrip(PanelStep step, size_t count, size_t parts, Strip s, size_t first, size_t columns)
{
  const PetscBool below = (PetscBool)(step == ELIMINATE || step == ELIMINATE_BACK);
  const size_t    top = below ? columns : first, end = below ? s.height : columns;
  Held            x;

  if (step >= ELIMINATE_BACK) Collect(count, parts, s, top, end, x);
  UNROLL for (size_t j = 0; j < count; j++) UNROLL for (size_t p = 0; p < parts; p++)
  {
    PetscReal *const own = Line(s, first + j, p);

    if (step < ELIMINATE_BACK) x[j][p] = step == INVERT ? Load(own) : -Load(own);
    if (step != ELIMINATE) Store(own, step == INVERT ? (Vector){0} : below ? Load(own) - x[j][p] : x[j][p]);
  }
  if (step < ELIMINATE_BACK) Spread(count, parts, s, top, end, x);
}

INLINE void StepPanel(PanelStep step, const RSANEPanel *panel, size_t width, PetscReal lines[])
{
  const size_t columns = (size_t)panel->width, strips = (columns + HELD - 1) / HELD;

  for (size_t k = 0; k < strips; k++) {
    const size_t first = HELD * (step == INVERT || step == ELIMINATE_BACK ? strips - 1 - k : k),
                 count = PetscMin(HELD, columns - first);
    const PetscReal *values = panel->values + first * (size_t)panel->height;
    const uintptr_t  ahead = sizeof *values * (LEAST_AHEAD + HELD * (size_t)panel->height);
    const uintptr_t  later = step < ELIMINATE_BACK ? (uintptr_t)values + ahead : (uintptr_t)values - ahead;

    for (size_t at = 0; at < width; at += (size_t)HELD_PARTS * LANES) {
      const Strip s = {values, panel->rows, (size_t)panel->height, width, lines + at, later};

      UNROLL for (size_t n = 1; n <= HELD; n++)
      {
        if (count == n && width - at > LANES) StepStrip(step, n, HELD_PARTS, s, first, columns);
        else if (count == n) StepStrip(step, n, 1, s, first, columns);
      }
    }
  }
}

static void Forward(const RSANEPanel *panel, PetscInt width, PetscReal lines[])
{
  StepPanel(INVERT, panel, (size_t)width, lines);
  StepPanel(ELIMINATE, panel, (size_t)width, lines);
}

static void Backward(const RSANEPanel *panel, PetscInt width, PetscReal lines[])
{
  StepPanel(ELIMINATE_BACK, panel, (size_t)width, lines);
  StepPanel(INVERT_BACK, panel, (size_t)width, lines);
}

/* A division takes so many vectors of rows, and so many columns at a time. */
enum { TALL = LANES > 4 ? 4 : 2, ACROSS = 4 };
typedef Vector Tall[TALL];

/* Finds `count` columns of x from `first` on, by substitution. */
INLINE void DivideColumns(size_t count, size_t first, RSANEBlock L, Tall x[])
{
  const size_t     ld = (size_t)L.ld;
  const PetscReal *row = L.a + first;
  Tall             sum[ACROSS];

  UNROLL for (size_t j = 0; j < count; j++) UNROLL for (size_t p = 0; p < TALL; p++) sum[j][p] = x[first + j][p];
  for (size_t k = 0; k < first; k++) UNROLL for (size_t j = 0; j < count; j++) UNROLL for (size_t p = 0; p < TALL; p++)
    {
      sum[j][p] -= row[k * ld + j] * x[k][p];
    }
  UNROLL for (size_t j = 0; j < count; j++)
  {
    const PetscReal *column = row + (first + j) * ld, inverse = 1 / column[j];

    UNROLL for (size_t p = 0; p < TALL; p++) x[first + j][p] = sum[j][p] *= inverse;
    UNROLL for (size_t later = 0; later < count; later++) UNROLL for (size_t p = 0; p < TALL; p++)
    {
      if (later > j) sum[later][p] -= column[later] * sum[j][p];
    }
  }
}

static void Divide(RSANEBlock L, RSANEBlock X)
{
  const size_t columns = (size_t)X.cols, height = (size_t)TALL * LANES;
  Tall         x[RSANE_PANEL_WIDTH];

  for (size_t top = 0; top < (size_t)X.rows; top += height) {
    const size_t bytes = sizeof *X.a * PetscMin(height, (size_t)X.rows - top);
    size_t       j;

    if (bytes < sizeof *x) memset(x, 0, columns * sizeof *x);
    for (j = 0; j < columns; j++)
      if (bytes == sizeof *x) memcpy(x[j], X.a + j * (size_t)X.ld + top, sizeof *x);
      else memcpy(x[j], X.a + j * (size_t)X.ld + top, bytes);
    for (j = 0; j + ACROSS <= columns; j += ACROSS) DivideColumns(ACROSS, j, L, x);
    for (; j < columns; j++) DivideColumns(1, j, L, x);
    for (j = 0; j < columns; j++)
      if (bytes == sizeof *x) memcpy(X.a + j * (size_t)X.ld + top, x[j], sizeof *x);
      else memcpy(X.a + j * (size_t)X.ld + top, x[j], bytes);
  }
}
