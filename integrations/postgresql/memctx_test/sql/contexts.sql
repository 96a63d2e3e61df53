\pset format unaligned
\pset tuples_only on
SELECT memctx_run('fields');
BEGIN;
SELECT memctx_run('plant_tree');
WITH contexts AS MATERIALIZED (SELECT * FROM pg_backend_memory_contexts)
SELECT child.name, child.ident, child.type, child.level, parent.name, child.used_bytes > 0
  FROM contexts child JOIN contexts parent ON parent.path = trim_array(child.path, 1)
  WHERE child.name LIKE 'test %' ORDER BY child.name;
-- A backend that signals itself logs before its next statement.
SELECT pg_log_backend_memory_contexts(pg_backend_pid());
\getenv results PG_ABS_BUILDDIR
SELECT regexp_replace(line[1], '(?<!level: )\m\d+', 'N', 'g')
  FROM regexp_matches(pg_read_file(:'results' || '/log/postmaster.log'),
    'LOG:  (logging memory.*|level: 1; Top.*|level: \d; test (?:set|bump).*|Grand total.*)', 'gn') AS line;
COMMIT;
SELECT count(*) FROM pg_backend_memory_contexts WHERE name LIKE 'test %';
