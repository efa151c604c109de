/* The library computes with infinities and NaN on purpose, so a host's floating-point traps (-fp_trap) are off inside
   it, and back on in the host's callbacks. Where nothing traps, nothing is touched. */
#pragma once

#include "sys/compat.h"

/* Turns the traps off, or back to what the host had. *switched is false if they were so already. */
PetscErrorCode RSANESwitchTraps(PetscBool on, PetscBool *switched);

#define RSANECallWithTraps(on, call)                                                                                   \
  do {                                                                                                                 \
    PetscBool switched_;                                                                                               \
    PetscCall(RSANESwitchTraps(on, &switched_));                                                                       \
    const PetscErrorCode status_ = (call);                                                                             \
    if (switched_) PetscCall(RSANESwitchTraps((PetscBool) !(on), &switched_));                                         \
    PetscCall(status_);                                                                                                \
  } while (0)

/* PetscCall() for the work of a public function, and for a callback. They nest, and restore the traps after an error.
 */
#define RSANECallUntrapped(call) RSANECallWithTraps(PETSC_FALSE, call)
#define RSANECallHost(call) RSANECallWithTraps(PETSC_TRUE, call)
