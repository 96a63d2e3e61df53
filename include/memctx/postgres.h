/* PostgreSQL's memory contexts and error handling, over one heap per thread. */
#ifndef MEMCTX_POSTGRES_H
#define MEMCTX_POSTGRES_H

#include "memctx/elog.h"
#include "memctx/palloc.h"
#include "memctx/postgres/kind.h"

#endif
