/* The structure of a Cholesky factor. The tree is from Liu, "The role of elimination trees in sparse factorization"
   (1990), and the column counts from Gilbert, Ng and Peyton (1994). */
#include "precond/cholesky/factor.h"

static void Invert(PetscInt n, const PetscInt order[], PetscInt position[])
{
  for (PetscInt i = 0; i < n; i++) position[order[i]] = i;
}

static void FindParents(RSANEPattern A, const PetscInt order[], const PetscInt position[], PetscInt parent[],
                        PetscInt ancestor[])
{
  for (PetscInt i = 0; i < A.n; i++) {
    parent[i] = ancestor[i] = A.n;
    for (PetscInt e = A.start[order[i]]; e < A.start[order[i] + 1]; e++) {
      for (PetscInt j = position[A.col[e]], next; j < i; j = next) {
        next = ancestor[j];
        ancestor[j] = i;
        if (next == A.n) parent[j] = i;
      }
    }
  }
}

/* Numbers each subtree consecutively, root last. Roots have the parent n, and both work arrays n + 1 places. */
static void Postorder(PetscInt n, const PetscInt parent[], PetscInt number[], PetscInt room[])
{
  for (PetscInt j = 0; j <= n; j++) room[j] = 1;
  for (PetscInt j = 0; j < n; j++) room[parent[j]] += room[j];
  number[n] = room[n] = n;
  /* room[j] turns from the size of j's subtree into the end of the numbers that its children have yet to take. */
  for (PetscInt j = n - 1; j >= 0; j--) {
    number[j] = room[parent[j]] - 1;
    room[parent[j]] -= room[j];
    room[j] = number[j];
  }
}

static PetscInt Root(PetscInt set[], PetscInt j)
{
  while (set[j] != j) j = set[j] = set[set[j]];
  return j;
}

/* Row i of L is the union of the paths from A's entries up to i. Each path adds 1 at its foot and takes it back where
   it joins the one before, so that sums over subtrees count the rows in each column. */
static void CountColumns(RSANEPattern A, RSANEElimination *tree, PetscInt set[], PetscInt previous[])
{
  PetscInt *count = tree->count;

  for (PetscInt j = 0; j <= A.n; j++) {
    set[j] = j;
    previous[j] = -1;
    count[j] = 0;
  }
  for (PetscInt j = 0; j < A.n; j++) {
    for (PetscInt e = A.start[tree->order[j]]; e < A.start[tree->order[j] + 1]; e++) {
      const PetscInt i = tree->position[A.col[e]];

      if (i <= j) continue;
      count[j]++;
      if (previous[i] >= 0) count[Root(set, previous[i])]--;
      previous[i] = j;
    }
    if (previous[j] < 0) count[j]++;
    count[tree->parent[j]] += count[j] - 1;
    set[j] = tree->parent[j];
    tree->entries += (PetscReal)count[j];
    tree->flops += PetscSqr((PetscReal)count[j]);
  }
}

PetscErrorCode RSANEEliminationCreate(RSANEPattern A, const PetscInt order[], RSANEElimination *tree)
{
  const PetscInt n = A.n;
  PetscInt      *parent, *number, *work;

  PetscFunctionBegin;
  *tree = (RSANEElimination){0};
  PetscCall(RSANEMalloc(n, &tree->order));
  PetscCall(RSANEMalloc(n, &tree->position));
  PetscCall(RSANEMalloc(n, &tree->parent));
  PetscCall(RSANEMalloc(n + 1, &tree->count));
  PetscCall(RSANEMalloc(n, &parent));
  PetscCall(RSANEMalloc(n + 1, &number));
  PetscCall(RSANEMalloc(n + 1, &work));
  Invert(n, order, tree->position);
  FindParents(A, order, tree->position, parent, work);
  Postorder(n, parent, number, work);
  for (PetscInt j = 0; j < n; j++) {
    tree->order[number[j]] = order[j];
    tree->parent[number[j]] = number[parent[j]];
  }
  Invert(n, tree->order, tree->position);
  CountColumns(A, tree, number, work);
  PetscCall(RSANEFree(parent));
  PetscCall(RSANEFree(number));
  PetscCall(RSANEFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEliminationDestroy(RSANEElimination *tree)
{
  PetscFunctionBegin;
  PetscCall(RSANEFree(tree->order));
  PetscCall(RSANEFree(tree->position));
  PetscCall(RSANEFree(tree->parent));
  PetscCall(RSANEFree(tree->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A column joins its last child's supernode if that stores few zeros, since small panels are slow. */
static void GroupColumns(RSANEFactor *L)
{
  const PetscInt *count = L->tree.count;
  PetscReal       zeros = 0;

  for (PetscInt j = 0, width = 0; j < L->n; j++, width++) {
    PetscBool joins = (PetscBool)(j && L->tree.parent[j - 1] == j && width < RSANE_PANEL_WIDTH);

    if (joins) {
      zeros += (PetscReal)width * (PetscReal)(count[j] + 1 - count[j - 1]);
      joins = (PetscBool)(zeros <= 64 + 0.08 * (PetscReal)width * (PetscReal)count[j]);
    }
    if (!joins) {
      L->nodes++;
      zeros = 0;
      width = 0;
    }
    L->nodeof[j] = L->nodes - 1;
  }
}

static inline void AddRow(RSANEPanel *panel, PetscInt room, PetscInt i)
{
  if (panel->height < room) panel->rows[panel->height] = i;
  panel->height++;
}

/* Counts each supernode's rows, and lists as many as it has room for. The subtree of i is the columns from lowest[i] to
   i. An entry left of those has no mirror image, and so is a zero that the tree knows nothing of. */
static void ListRows(RSANEFactor *L, RSANEPattern A, const PetscInt room[], PetscInt seen[], PetscInt lowest[])
{
  for (PetscInt i = 0; i <= L->n; i++) lowest[i] = i;
  for (PetscInt i = 0; i < L->n; i++) {
    lowest[L->tree.parent[i]] = PetscMin(lowest[L->tree.parent[i]], lowest[i]);
    AddRow(&L->node[L->nodeof[i]].panel, room[L->nodeof[i]], i);
    seen[L->nodeof[i]] = i;
    for (PetscInt e = A.start[L->tree.order[i]]; e < A.start[L->tree.order[i] + 1]; e++) {
      PetscInt j = L->tree.position[A.col[e]];

      while (j < i && j >= lowest[i] && seen[L->nodeof[j]] != i) {
        RSANESupernode *node = &L->node[L->nodeof[j]];

        seen[L->nodeof[j]] = i;
        AddRow(&node->panel, room[L->nodeof[j]], i);
        j = L->tree.parent[node->first + node->panel.width - 1];
      }
    }
  }
}

/* Lists the rows, if there are as many as `room` says. Otherwise it corrects that. */
static PetscErrorCode TryRows(RSANEFactor *L, RSANEPattern A, PetscInt room[], PetscBool *right)
{
  PetscInt *seen, *lowest;
  size_t    listed = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < L->nodes; s++) listed += (size_t)room[s];
  PetscCall(RSANEFree(L->rows));
  PetscCall(RSANEMalloc(listed, &L->rows));
  for (PetscInt s = L->nodes - 1; s >= 0; s--) {
    listed -= (size_t)room[s];
    L->node[s].panel.rows = L->rows + listed;
    L->node[s].panel.height = 0;
  }
  PetscCall(PetscMalloc2(L->nodes, &seen, L->n + 1, &lowest));
  ListRows(L, A, room, seen, lowest);
  PetscCall(PetscFree2(seen, lowest));
  *right = PETSC_TRUE;
  for (PetscInt s = 0; s < L->nodes; s++) {
    if (room[s] != L->node[s].panel.height) *right = PETSC_FALSE;
    room[s] = L->node[s].panel.height;
    L->tallest = PetscMax(L->tallest, room[s]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEFactorAnalyse(RSANEFactor *L, RSANEPattern A)
{
  PetscInt *room;

  PetscFunctionBegin;
  L->n = A.n;
  PetscCall(RSANEMalloc(L->n, &L->nodeof));
  GroupColumns(L);
  PetscCall(RSANECalloc(L->nodes, &L->node));
  for (PetscInt j = L->n - 1; j >= 0; j--) {
    L->node[L->nodeof[j]].first = j;
    L->node[L->nodeof[j]].panel.width++;
  }
  PetscCall(PetscMalloc1(L->nodes, &room));
  for (PetscInt s = 0; s < L->nodes; s++) {
    const PetscInt width = L->node[s].panel.width;

    room[s] = PetscMax(L->tree.count[L->node[s].first + width - 1], 1) + width - 1;
  }
  /* The counts are wrong if a zero is stored in one triangle alone. */
  for (PetscBool right = PETSC_FALSE; !right;) PetscCall(TryRows(L, A, room, &right));
  PetscCall(PetscFree(room));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEFactorDestroy(RSANEFactor *L)
{
  PetscFunctionBegin;
  PetscCall(RSANEEliminationDestroy(&L->tree));
  PetscCall(RSANEFree(L->node));
  PetscCall(RSANEFree(L->nodeof));
  PetscCall(RSANEFree(L->rows));
  PetscCall(RSANEFree(L->negative));
  PetscCall(RSANEFree(L->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
