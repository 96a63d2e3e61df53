/* Draws a context tree with Brendan Gregg's flamegraph.pl. */
#ifndef TOOLS_FLAME_GRAPH_H
#define TOOLS_FLAME_GRAPH_H

#include "memctx/memctx.h"

/*
 * Passes the SVG picture of a subtree to the writer, like the library's own reports. If the
 * renderer is missing or fails, it says so on stderr and returns MCX_WRITE_FAILED.
 */
mcx_status write_flame_graph(mcx_heap *heap, mcx_context top, mcx_writer writer, void *arg);

#endif
