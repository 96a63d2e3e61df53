CREATE EXTENSION memctx_test;
\pset format unaligned
\pset tuples_only on
-- Each misuse is an ERROR, and the same backend answers afterwards.
SELECT pg_backend_pid() AS pid \gset
SELECT name, memctx_try(name) FROM unnest(ARRAY[
  'double_pfree', 'foreign_pointer', 'interior_pointer', 'repalloc_after_reset',
  'alloc_in_deleted', 'reset_deleted', 'delete_twice', 'delete_current', 'delete_error_context',
  'cycle', 'callback_twice', 'alloc_in_null', 'delete_null', 'copy_null']) AS name;
-- So it does when the error reaches the client.
\set VERBOSITY sqlstate
SELECT memctx_run('double_pfree');
SELECT memctx_run('foreign_pointer');
SELECT pg_backend_pid() = :pid, memctx_run('chunks');
