/* Passed with -include when the library is compiled for fuzzing. See kernel.h and system.h. */
#ifndef FUZZ_SESSION_REDIRECT_H
#define FUZZ_SESSION_REDIRECT_H

#define mmap fuzz_mmap
#define mremap fuzz_mremap
#define mprotect fuzz_mprotect
#define madvise fuzz_madvise
#define munmap fuzz_munmap
#define getrlimit fuzz_getrlimit
#define time(result) fuzz_time(result)
#define abort fuzz_abort
#define exit fuzz_exit

#endif
