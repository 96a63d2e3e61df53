-- Runs one of the scenarios in memctx_test.c.
CREATE FUNCTION memctx_run(scenario text) RETURNS text
  AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL SAFE;
REVOKE ALL ON FUNCTION memctx_run FROM PUBLIC;

-- Runs a scenario, and returns its result or its error, with any address masked.
CREATE FUNCTION memctx_try(scenario text) RETURNS text LANGUAGE plpgsql PARALLEL SAFE AS $$
DECLARE
  detail text;
BEGIN
  RETURN memctx_run(scenario);
EXCEPTION WHEN OTHERS THEN
  GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
  RETURN regexp_replace(concat_ws(' ', SQLSTATE, SQLERRM, nullif(detail, '')),
                        '0x[0-9a-f]+', 'ADDRESS', 'g');
END $$;
