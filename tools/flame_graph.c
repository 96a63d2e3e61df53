#define _POSIX_C_SOURCE 200809L
#include "tools/flame_graph.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static _Noreturn void become_renderer(FILE *stacks, FILE *picture)
{
  char *arguments[] = {"flamegraph.pl",
                       "--title=Memory contexts at the peak",
                       "--countname=bytes",
                       "--nametype=Context:",
                       "--colors=mem",
                       "--hash",
                       "--encoding=UTF-8",
                       "--width=1000",
                       NULL};
  /* Without PERL_UNICODE the renderer shortens a long name in the middle of a character. */
  if (dup2(fileno(stacks), STDIN_FILENO) < 0 || dup2(fileno(picture), STDOUT_FILENO) < 0 ||
      setenv("PERL_UNICODE", "S", 1) != 0) {
    warn("cannot start flamegraph.pl");
    _exit(EXIT_FAILURE);
  }
  const char *const chosen = getenv("FLAMEGRAPH");
  if (chosen != NULL && *chosen != '\0') {
    execvp(chosen, arguments);
    warn("cannot run %s, which FLAMEGRAPH names", chosen);
  } else {
    execvp(arguments[0], arguments);
    execv("/usr/share/perl5/Devel/NYTProf/flamegraph.pl", arguments);
    warnx("cannot find flamegraph.pl: install Debian's libdevel-nytprof-perl, or set FLAMEGRAPH "
          "to its path");
  }
  _exit(EXIT_FAILURE);
}

static bool render(FILE *stacks, FILE *picture)
{
  if (fflush(stacks) != 0 || fseek(stacks, 0, SEEK_SET) != 0)
    return false;
  const pid_t renderer = fork();
  if (renderer == 0)
    become_renderer(stacks, picture);
  int status = 0;
  return renderer > 0 && waitpid(renderer, &status, 0) == renderer && WIFEXITED(status) &&
         WEXITSTATUS(status) == 0 && fseek(picture, 0, SEEK_SET) == 0;
}

static bool copy_out(FILE *picture, mcx_writer writer, void *arg)
{
  char piece[BUFSIZ];
  size_t size;
  while ((size = fread(piece, 1, sizeof piece, picture)) > 0)
    if (!writer(arg, piece, size))
      return false;
  return !ferror(picture);
}

mcx_status write_flame_graph(mcx_heap *heap, mcx_context top, mcx_writer writer, void *arg)
{
  FILE *const stacks = tmpfile();
  FILE *const picture = tmpfile();
  mcx_status status = MCX_WRITE_FAILED;
  if (stacks == NULL || picture == NULL)
    warn("cannot create a temporary file");
  else
    status = mcx_write_folded(heap, top, mcx_write_to_file, stacks);
  if (status == MCX_OK && !(render(stacks, picture) && copy_out(picture, writer, arg)))
    status = MCX_WRITE_FAILED;
  if (stacks != NULL)
    fclose(stacks);
  if (picture != NULL)
    fclose(picture);
  return status;
}
