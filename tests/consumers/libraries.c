// SQLite, zlib and Lua on a context with a limit: each works, is refused, recovers and leaks nothing.
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>
#include <lua5.4/lauxlib.h>
#include <lua5.4/lualib.h>
#include <sqlite3.h>
#include <zlib.h>

#include <memctx/allocator.h>

enum { LIMIT = 1 << 20 };

static mcx_allocator allocator;

static int open_context(void **state)
{
  (void)state;
  return mcx_heap_create(NULL, &allocator.heap) != MCX_OK ||
         mcx_create_allocset(allocator.heap, NULL, "library", MCX_DEFAULT_SIZES,
                             &allocator.context) != MCX_OK ||
         mcx_set_limit(allocator.heap, allocator.context, LIMIT) != MCX_OK;
}

static int close_context(void **state)
{
  (void)state;
  bool is_empty = false;
  mcx_usage usage;
  assert_int_equal(mcx_last_error(allocator.heap)->status, MCX_OVER_LIMIT);
  assert_int_equal(mcx_heap_check(allocator.heap), MCX_OK);
  assert_int_equal(mcx_get_usage(allocator.heap, allocator.context, &usage), MCX_OK);
  assert_in_range(usage.peak_bytes, LIMIT / 2, LIMIT);
  assert_int_equal(mcx_is_empty(allocator.heap, allocator.context, &is_empty), MCX_OK);
  assert_true(is_empty);
  return mcx_heap_destroy(allocator.heap) != MCX_OK;
}

static void *sqlite_malloc(int size)
{
  return mcx_std_malloc(&allocator, (size_t)size);
}

static void sqlite_free(void *chunk)
{
  assert_int_equal(mcx_std_free(&allocator, chunk), MCX_OK);
}

static void *sqlite_realloc(void *chunk, int size)
{
  return mcx_std_realloc(&allocator, chunk, (size_t)size);
}

static int sqlite_size(void *chunk)
{
  return (int)mcx_std_usable_size(&allocator, chunk);
}

static int sqlite_round_up(int size)
{
  return (size + 7) & ~7;
}

static int sqlite_init(void *unused)
{
  (void)unused;
  return SQLITE_OK;
}

static int keep_answer(void *answer, int columns, char **values, char **names)
{
  (void)columns, (void)names;
  snprintf(answer, 64, "%s", values[0]);
  return 0;
}

#define UP_TO(n) "with recursive s(i) as (select 1 union all select i + 1 from s where i < " #n ") "

static void sqlite_runs(void **state)
{
  (void)state;
  const sqlite3_mem_methods methods = {sqlite_malloc,   sqlite_free, sqlite_realloc, sqlite_size,
                                       sqlite_round_up, sqlite_init, NULL,           NULL};
  sqlite3 *db = NULL;
  char answer[64] = "";
  assert_int_equal(sqlite3_config(SQLITE_CONFIG_MALLOC, &methods), SQLITE_OK);
  assert_int_equal(sqlite3_open(":memory:", &db), SQLITE_OK);
  const char *const fill = "create table t(i, name); create index names on t(name);" UP_TO(
      2000) "insert into t select i, printf('%.*c', 1 + i % 50, 'x') from s";
  const char *const flood = UP_TO(100000) "insert into t select i, zeroblob(300) from s";
  const char *const query = "select sum(i) || ' ' || length(group_concat(name, '')) from t";
  assert_int_equal(sqlite3_exec(db, fill, NULL, NULL, NULL), SQLITE_OK);
  assert_int_equal(sqlite3_exec(db, query, keep_answer, answer, NULL), SQLITE_OK);
  assert_string_equal(answer, "2001000 51000");
  assert_int_equal(sqlite3_exec(db, flood, NULL, NULL, NULL), SQLITE_NOMEM);
  assert_int_equal(sqlite3_exec(db, "select count(*) from t", keep_answer, answer, NULL),
                   SQLITE_OK);
  assert_string_equal(answer, "2000");
  assert_int_equal(sqlite3_exec(db, "pragma integrity_check", keep_answer, answer, NULL),
                   SQLITE_OK);
  assert_string_equal(answer, "ok");
  assert_int_equal(sqlite3_close(db), SQLITE_OK);
  assert_int_equal(sqlite3_shutdown(), SQLITE_OK);
}

static void *zlib_alloc(void *opaque, unsigned count, unsigned size)
{
  return mcx_std_calloc(opaque, count, size);
}

static void zlib_free(void *opaque, void *chunk)
{
  assert_int_equal(mcx_std_free(opaque, chunk), MCX_OK);
}

static void zlib_runs(void **state)
{
  (void)state;
  enum { BYTES = 200000, STREAMS = 8 };
  static unsigned char text[BYTES], packed[BYTES], unpacked[BYTES];
  for (size_t i = 0; i < BYTES; i++)
    text[i] = (unsigned char)(i * i >> 9 & 15);

  const z_stream fresh = {.zalloc = zlib_alloc, .zfree = zlib_free, .opaque = &allocator};
  z_stream streams[STREAMS];
  int opened = 0, status = Z_OK;
  for (; opened < STREAMS && status == Z_OK; opened += status == Z_OK) {
    streams[opened] = fresh;
    status = deflateInit(&streams[opened], Z_DEFAULT_COMPRESSION);
  }
  assert_int_equal(status, Z_MEM_ERROR);
  assert_true(opened > 0);

  z_stream *const out = &streams[0], in = fresh;
  out->next_in = text, out->avail_in = BYTES, out->next_out = packed, out->avail_out = BYTES;
  assert_int_equal(deflate(out, Z_FINISH), Z_STREAM_END);
  in.next_in = packed, in.avail_in = (unsigned)out->total_out;
  in.next_out = unpacked, in.avail_out = BYTES;
  while (opened > 0)
    assert_int_equal(deflateEnd(&streams[--opened]), Z_OK);
  assert_int_equal(inflateInit(&in), Z_OK);
  assert_int_equal(inflate(&in, Z_FINISH), Z_STREAM_END);
  assert_int_equal(inflateEnd(&in), Z_OK);
  assert_memory_equal(text, unpacked, BYTES);
}

static void *lua_alloc(void *opaque, void *chunk, size_t old_size, size_t size)
{
  (void)old_size;
  return chunk == NULL && size == 0 ? NULL : mcx_std_realloc(opaque, chunk, size);
}

static int run_lua(lua_State *lua, const char *script)
{
  assert_int_equal(luaL_loadstring(lua, script), LUA_OK);
  return lua_pcall(lua, 0, 1, 0);
}

static void lua_runs(void **state)
{
  (void)state;
  lua_State *const lua = lua_newstate(lua_alloc, &allocator);
  assert_non_null(lua);
  luaL_openlibs(lua);
  const char *const churn = "local n = 0 for round = 1, 200 do local t = {} "
                            "for i = 1, 500 do t[i] = ('x'):rep(i % 100) .. round % 10 end "
                            "n = n + #table.concat(t) end return n";
  const char *const hoard = "local t = {} for i = 1, 1e7 do t[i] = {i, tostring(i)} end";
  for (int round = 0; round < 2; round++) {
    assert_int_equal(run_lua(lua, churn), LUA_OK);
    assert_int_equal(lua_tointeger(lua, -1), 200 * 5 * 5050);
    assert_int_equal(run_lua(lua, hoard), LUA_ERRMEM);
    lua_gc(lua, LUA_GCCOLLECT);
  }
  lua_close(lua);
}

int main(void)
{
  const struct CMUnitTest libraries[] = {
      cmocka_unit_test_setup_teardown(sqlite_runs, open_context, close_context),
      cmocka_unit_test_setup_teardown(zlib_runs, open_context, close_context),
      cmocka_unit_test_setup_teardown(lua_runs, open_context, close_context),
  };
  return cmocka_run_group_tests(libraries, NULL, NULL);
}
