/* Loads and unloads the plugin that the first argument names. This program has no memctx itself. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include <cmocka.h>

static const char *path;

static void call(void *plugin, const char *name)
{
  void (*function)(void) = NULL;
  *(void **)&function = dlsym(plugin, name);
  function();
}

/* Returns non-NULL if the plugin was loaded, and is really gone again. */
static void *use_once(void *stops)
{
  void *const plugin = dlopen(path, RTLD_NOW);
  if (plugin == NULL)
    return NULL;
  call(plugin, "plugin_start");
  if (*(bool *)stops)
    call(plugin, "plugin_stop");
  (void)dlclose(plugin);
  return dlopen(path, RTLD_NOW | RTLD_NOLOAD) == NULL ? stops : NULL;
}

static size_t count_mappings(void)
{
  FILE *const maps = fopen("/proc/self/maps", "r");
  assert_non_null(maps);
  size_t lines = 0;
  for (int byte = getc(maps); byte != EOF; byte = getc(maps))
    lines += byte == '\n';
  (void)fclose(maps);
  return lines;
}

static void reloads_use_up_no_keys_and_no_mappings(void **state)
{
  (void)state;
  bool stops = true;
  assert_non_null(use_once(&stops));
  const size_t before = count_mappings();
  for (int i = 0; i < 2000; i++)
    assert_non_null(use_once(&stops));
  assert_int_equal(count_mappings(), before);
}

static void thread_outlives_the_plugin_with_or_without_a_shutdown(void **state)
{
  (void)state;
  for (int i = 0; i < 2; i++) {
    pthread_t thread;
    bool stops = i == 0;
    void *result = NULL;
    assert_int_equal(pthread_create(&thread, NULL, use_once, &stops), 0);
    assert_int_equal(pthread_join(thread, &result), 0);
    assert_non_null(result);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest plugin[] = {
      cmocka_unit_test(reloads_use_up_no_keys_and_no_mappings),
      cmocka_unit_test(thread_outlives_the_plugin_with_or_without_a_shutdown),
  };
  path = argv[argc - 1];
  return cmocka_run_group_tests(plugin, NULL, NULL) != 0;
}
