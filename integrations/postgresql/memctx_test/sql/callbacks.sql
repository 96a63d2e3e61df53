\pset format unaligned
\pset tuples_only on
-- psql shows a warning and an error in either order, so the log is read instead, at the end.
SET client_min_messages = error;
-- After an ERROR in a callback, the clean-up runs the other one and deletes the contexts.
SELECT memctx_run('error_in_callback');
SELECT memctx_try('error_in_callback');
SELECT count(*) FROM pg_backend_memory_contexts WHERE name IN ('scenario', 'moved', 'leaf');
-- After a FATAL it does too, so the backend releases its locks and the server does not restart.
CREATE TABLE locked ();
\setenv PGDATABASE :DBNAME
\! psql -Xq -c "BEGIN; LOCK locked; SELECT memctx_run('fatal_in_callback')" 2>&1 | grep FATAL
SET lock_timeout = '60s';
DROP TABLE locked;
\getenv results PG_ABS_BUILDDIR
SELECT line[1] FROM regexp_matches(pg_read_file(:'results' || '/log/postmaster.log'),
  '([A-Z]+:  (?:from a callback|.* is busy.*))', 'gn') AS line;
