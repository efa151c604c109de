/* The values of options. PETSc's own readers pass over a missing value, wrap large integers and accept NaN. */
#include <errno.h>
#include <string.h>
#include <strings.h>

#include "app/app.h"

static int Find(const char text[], const char *const words[])
{
  for (int i = 0; words[i]; i++)
    if (strcasecmp(text, words[i]) == 0) return i;
  return -1;
}

PetscErrorCode AppParseFlag(const char name[], const char text[], PetscBool *value)
{
  const char *const words[] = {"0", "1", "false", "true", "no", "yes", "off", "on", NULL};
  const int         found = text ? Find(text, words) : 1;

  PetscFunctionBegin;
  AppRequire(found >= 0, "%s takes no value, but '%s' follows it", name, text);
  *value = found % 2 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppParseInteger(const char name[], const char text[], PetscInt least, PetscInt *value)
{
  char *end;

  PetscFunctionBegin;
  errno = 0;
  const long long number = strtoll(text, &end, 10);
  const int       overflow = errno == ERANGE;
  AppRequire(end != text && !*end, "%s needs a whole number, not '%s'", name, text);
  AppRequire(number >= least, "%s must be at least %" PetscInt_FMT ", not %s", name, least, text);
  AppRequire(!overflow && number <= PETSC_INT_MAX, "%s %s is too large: the limit is %" PetscInt_FMT, name, text,
             (PetscInt)PETSC_INT_MAX);
  *value = (PetscInt)number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppParseReal(const char name[], const char text[], PetscReal least, PetscReal *value)
{
  char *end;

  PetscFunctionBegin;
  *value = strtod(text, &end);
  AppRequire(end != text && !*end && isfinite(*value), "%s needs a finite number, not '%s'", name, text);
  AppRequire(*value >= least, "%s must be at least %g, not %s", name, (double)least, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppParseChoice(const char name[], const char text[], const char *const choices[], int *value)
{
  char list[128] = "";

  PetscFunctionBegin;
  for (int i = 0; choices[i]; i++) {
    if (i > 0) PetscCall(PetscStrlcat(list, choices[i + 1] ? ", " : " or ", sizeof(list)));
    PetscCall(PetscStrlcat(list, choices[i], sizeof(list)));
  }
  *value = Find(text, choices);
  AppRequire(*value >= 0, "%s must be %s, not '%s'", name, list, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppParseList(const char name[], const char text[], AppList *list)
{
  size_t count = 1;

  PetscFunctionBegin;
  for (const char *c = text; *c; c++) count += *c == ',';
  AppRequire(text[0] != ',' && text[strlen(text) - 1] != ',' && !strstr(text, ",,"),
             "%s has an empty item in '%s': separate items by one comma and no space", name, text);
  PetscCall(PetscCalloc1(count, &list->items));
  PetscCall(PetscStrallocpy(text, &list->items[0]));
  list->count = 1;
  for (char *c = list->items[0]; *c; c++) {
    if (*c != ',') continue;
    *c = '\0';
    list->items[list->count++] = c + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppParseGrid(const char name[], const char text[], AppGrid *grid)
{
  AppList items;
  double  points = 1;

  PetscFunctionBegin;
  PetscCall(AppParseList(name, text, &items));
  AppRequire(items.count <= 3, "%s takes one, two or three sizes, not '%s'", name, text);
  grid->dim = items.count;
  for (int i = 0; i < items.count; i++) {
    PetscCall(AppParseInteger(name, items.items[i], 1, &grid->sizes[i]));
    points *= (double)grid->sizes[i];
  }
  PetscCall(AppListFree(&items));
  AppRequire(points < (double)PETSC_INT_MAX, "%s %s is too large: %.3g points overflow this PETSc's %d-bit indices",
             name, text, points, (int)(8 * sizeof(PetscInt)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppParseInterval(const char name[], const char text[], PetscReal ends[2])
{
  char *comma, *end = NULL;

  PetscFunctionBegin;
  ends[0] = strtod(text, &comma);
  if (comma != text && *comma == ',') ends[1] = strtod(comma + 1, &end);
  AppRequire(end && end != comma + 1 && !*end && !isnan(ends[0]) && !isnan(ends[1]),
             "%s needs two numbers and a comma, as in 0,1e4, not '%s'", name, text);
  AppRequire(ends[0] <= ends[1], "%s needs its lower end first, not '%s'", name, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppListFree(AppList *list)
{
  PetscFunctionBegin;
  if (list->items) PetscCall(PetscFree(list->items[0]));
  PetscCall(PetscFree(list->items));
  PetscFunctionReturn(PETSC_SUCCESS);
}
