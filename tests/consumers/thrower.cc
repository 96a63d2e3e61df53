// Throws through the PG_TRY of a C file, which only works if the route supplied -fexceptions.
#include <stdexcept>

extern "C" {
void guarded(int (*thrower)());
int error_reaches_its_own_handler(void (*first)());
}

namespace
{

constexpr int rounds = 1001;
int caught;

void throw_through_c()
{
  for (int round = 0; round < rounds; round++) {
    try {
      guarded([]() -> int { throw std::runtime_error("passing through"); });
    } catch (const std::runtime_error &) {
      caught++;
    }
  }
}

} // namespace

int main()
{
  return error_reaches_its_own_handler(throw_through_c) != 0 && caught == rounds ? 0 : 1;
}
