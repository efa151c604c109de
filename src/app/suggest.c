/* Guesses the option behind a misspelt one. */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "app/app.h"

/* Worth suggesting, beside the program's own. */
static const char *const Common[] = {"-help",
                                     "-version",
                                     "-rsane_monitor",
                                     "-rsane_view",
                                     "-rsane_converged_reason",
                                     "-rsane_check",
                                     "-rsane_poisson_ksp_type",
                                     "-rsane_poisson_ksp_rtol",
                                     "-rsane_poisson_pc_type",
                                     "-log_view",
                                     "-malloc_dump",
                                     "-options_file",
                                     "-options_left",
                                     NULL};

PetscBool AppStartsWith(const char name[], const char start[])
{
  return strncasecmp(name, start, strlen(start)) == 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* The fewest insertions, deletions, replacements and swaps that turn a into b, or `limit` if that is less. */
static int Distance(const char a[], const char b[], int limit)
{
  enum { LONGEST = 48 };
  const size_t m = strlen(a), n = strlen(b);
  int          d[LONGEST][LONGEST];

  if (m >= LONGEST || n >= LONGEST) return limit;
  for (size_t i = 0; i <= m; i++) {
    for (size_t j = 0; j <= n; j++) {
      if (i == 0 || j == 0) {
        d[i][j] = (int)(i + j);
        continue;
      }
      const int replace = d[i - 1][j - 1] + (tolower((unsigned char)a[i - 1]) != b[j - 1]);
      d[i][j] = PetscMin(replace, 1 + PetscMin(d[i - 1][j], d[i][j - 1]));
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        d[i][j] = PetscMin(d[i][j], d[i - 2][j - 2] + 1);
    }
  }
  return PetscMin(d[m][n], limit);
}

/* What follows the prefix of our solver, or of one that a user of SLEPc or SNES might type from habit. */
static const char *Stem(const char name[])
{
  const char *const prefixes[] = {"rsane_", "eps_", "snes_", "-"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(prefixes); i++)
    if (AppStartsWith(name, prefixes[i])) return name + strlen(prefixes[i]);
  return name;
}

static void Consider(const char name[], const char candidate[], const char *best[], int *least)
{
  const int whole = Distance(name, candidate + 1, *least);
  const int distance = strcasecmp(Stem(name), Stem(candidate + 1)) == 0 ? PetscMin(whole, 1) : whole;

  if (distance == 0 || distance >= *least) return;
  *least = distance;
  *best = candidate;
}

const char *AppSuggest(const char name[], int slips)
{
  const char *best = NULL;
  int         least = 1 + PetscMin(slips, strlen(name) > 4 ? 2 : 1);

  for (size_t i = 0; AppOptionName(i); i++) Consider(name, AppOptionName(i), &best, &least);
  for (size_t i = 0; Common[i]; i++) Consider(name, Common[i], &best, &least);
  return best;
}
