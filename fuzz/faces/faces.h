/* The two APIs of memctx, and the allocator that the model is checked against. */
#ifndef FUZZ_FACES_FACES_H
#define FUZZ_FACES_FACES_H

#include "fuzz/faces/face.h"

extern const struct face explicit_face; /* memctx/memctx.h */
extern const struct face postgres_face; /* memctx/postgres.h */
extern const struct face oracle_face;

#endif
