\pset format unaligned
\pset tuples_only on
SELECT name, memctx_try(name) FROM unnest(ARRAY[
  'too_large', 'overflow', 'out_of_memory', 'resize_out_of_memory', 'no_oom']) AS name;
\set VERBOSITY sqlstate
SELECT memctx_run('too_large');
SELECT memctx_run('overflow');
SELECT memctx_run('out_of_memory');
