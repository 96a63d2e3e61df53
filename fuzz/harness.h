/* The harnesses, as the programs in fuzz/main see them. */
#ifndef FUZZ_HARNESS_H
#define FUZZ_HARNESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Chooses the harness whose name starts `name`. Returns false if there is none. */
bool harness_select(const char *name);

bool harness_reads_operations(void);

/* Runs one input, and aborts if the library and the model disagree. */
void harness_run(const uint8_t *data, size_t size);

void kinds_run(const uint8_t *data, size_t size);
void trace_reader_run(const uint8_t *data, size_t size);

#endif
