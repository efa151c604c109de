/* The library reports the version in its header. */
/* ranks: 1 */
#include "testing.h"

int main(int argc, char **argv)
{
  PetscInt major, minor, patch;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(RSANEGetVersion(&major, &minor, &patch));
  ExpectEqual(major, RSANE_VERSION_MAJOR);
  ExpectEqual(minor, RSANE_VERSION_MINOR);
  ExpectEqual(patch, RSANE_VERSION_PATCH);
  PetscCall(PetscFinalize());
  return 0;
}
