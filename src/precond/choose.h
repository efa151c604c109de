/* The choice of a preconditioner for A - shift B, and of the shift, as a function of facts. Those come from counts and
   never from a clock, so that runs repeat. Work is counted in products with A. */
#pragma once

#include "precond/pc.h"

typedef struct RSANEFacts RSANEFacts;

/* What the chooser expects of a preconditioner. */
typedef enum {
  RSANE_ROLE_NONE,
  RSANE_ROLE_POLYNOMIAL, /* needs only products, and suits any shift */
  RSANE_ROLE_MULTIGRID,  /* is cheap to build, and needs a shift below the spectrum but cannot check it */
  RSANE_ROLE_FACTOR,     /* is exact, and fails unless the shift is below the spectrum */
  RSANE_ROLE_GIVEN,      /* is the user's */
  RSANE_ROLES
} RSANERole;

typedef struct {
  const char *name; /* in options and checkpoints */
  PCType      type;
  RSANERole   role;
  PetscBool (*suits)(const RSANEFacts *facts); /* NULL if it always does */
} RSANECandidate;

/* Of those with one role, the first that suits is chosen. A NULL name ends the list. */
extern const RSANECandidate RSANECandidates[];

/* The candidate of that name, or NULL. */
const RSANECandidate *RSANECandidateNamed(const char name[]);

/* What an iteration knows of the low end of the spectrum. */
typedef struct {
  PetscReal lowest;
  PetscReal error; /* a guess at how far below it the smallest eigenvalue lies */
  PetscReal blur;  /* its rounding error */
  PetscReal gap;   /* from it to the first value that gets no work */
  PetscReal steps; /* a guess at the iterations to come, which may be infinite */

  /* Only an iteration on a block knows these. */
  PetscInt  settled;         /* the pairs at the low end that have converged */
  PetscReal open, openerror; /* `lowest` and `error` of the next one */
  PetscReal last;            /* the block's highest value */
  PetscReal wanted, excess;  /* the highest wanted one, and the factor by which the residuals must still fall */
} RSANEOutlook;

typedef enum {
  RSANE_EVENT_STEP,
  RSANE_EVENT_STALL, /* the iteration has stopped making progress */
  RSANE_EVENT_NAN    /* the preconditioner's result was not finite */
} RSANEEvent;

enum { RSANE_FEW_LEVELS = 8 };
enum { RSANE_MANY_PAIRS = 24 };   /* from which a factor also saves most of the dense work */
enum { RSANE_FILTER_STEPS = 12 }; /* within which strong filters finish, unless the wanted values lie in a cluster */

struct RSANEFacts {
  /* The matrices, as in RSANEPencil */
  PetscInt  rows;
  PetscBool entries, nonnegative;
  PetscBool plain; /* it has no B, and is not graded */
  PetscReal positive, lower, stiffest;
  PetscReal width; /* a typical eigenvalue at the far end of A - lowest B */

  /* The graph of A. Each is negative until a search has found it. */
  PetscReal near;  /* the share of the rows within RSANE_FEW_LEVELS steps of one */
  PetscReal guess; /* at the cost of a factorization, from the widths of all levels */

  /* The least Ritz value of a few Lanczos steps, as a share of the greatest. It is infinite until they are taken. */
  PetscReal bottom;

  /* The caller */
  const RSANECandidate *wanted;     /* or NULL */
  PetscReal             usershift;  /* or NaN */
  PetscBool             solves;     /* it serves linear solves at `usershift`, and there is no outlook */
  PetscBool             linesearch; /* it gives directions to a line search, and not to Rayleigh-Ritz */
  PetscInt              pairs, iteration;
  RSANEOutlook          outlook;

  /* The choice so far */
  const RSANECandidate *current; /* NULL before the first */
  PetscReal             shift;
  PetscInt              negative; /* the eigenvalues that may lie below it */
  RSANEPCCost           cost;
  PetscBool             strong;         /* it is a strong filter, and has not yet had so many steps */
  PetscReal             work, lastwork; /* since the last factorization, and in the last iteration */
  PetscReal             factorcost;     /* the least that a factorization is known to cost; infinite if it is no use */

  /* What has come of this review's earlier choices */
  RSANEEvent  event;
  RSANEPCCost estimate;              /* of the factorization; zeros until one is made */
  PetscInt    failures[RSANE_ROLES]; /* of builds */
  PetscReal   failedshift;           /* of the last */
};

typedef struct {
  enum { RSANE_KEEP, RSANE_SEARCH_NEAR, RSANE_SEARCH_ALL, RSANE_PROBE, RSANE_ESTIMATE, RSANE_BUILD } action;
  const RSANECandidate *candidate;
  PetscReal             shift;
  PetscReal             budget; /* beyond which an estimate may give up */
  PetscInt              negative;
} RSANEChoice;

/* A review calls this, and records the outcome in the facts, until it keeps what it has or a build succeeds. */
RSANEChoice RSANEChoose(const RSANEFacts *facts);
