// The methods that use no gradient.
#include "fastopt/methods/brent.hpp"
#include "fastopt/methods/nelder_mead.hpp"
#include "methods.hpp"

namespace fastopt::bindings {

AnyMethod read_nelder_mead(const Settings& s) {
  return erase(NelderMead{s.xatol, s.fatol, s.adaptive, s.initial_simplex});
}

AnyMethod read_brent(const Settings& s) {
  Brent brent{.absolute = s.xatol, .golden = s.golden};
  if (s.bracket) brent.bracket = *s.bracket;
  if (s.relative_xtol) brent.relative = *s.relative_xtol;
  return erase(brent);
}

}  // namespace fastopt::bindings
