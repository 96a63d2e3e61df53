# An ordinary extension: it knows nothing of memctx, and is built with the stock server's headers.
MODULES = memctx_test
EXTENSION = memctx_test
DATA = memctx_test--1.0.sql
REGRESS = misuse sqlstates contexts callbacks parallel
PG_CFLAGS = -Wno-declaration-after-statement

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)
