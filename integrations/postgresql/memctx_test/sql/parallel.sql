\pset format unaligned
\pset tuples_only on
SET debug_parallel_query = on;
SELECT memctx_run('process'), memctx_run('chunks'), memctx_run('fields');
SELECT memctx_run('process'), memctx_try('double_pfree');
\set VERBOSITY sqlstate
SELECT memctx_run('out_of_memory');
SELECT memctx_run('process');
