// The methods for constraints, and those that use no gradient. They compile beside methods.cpp.
#include "fastopt/constrained/interior_point.hpp"
#include "fastopt/constrained/sqp.hpp"
#include "fastopt/methods/brent.hpp"
#include "fastopt/methods/nelder_mead.hpp"
#include "methods.hpp"

namespace fastopt::bindings {

AnyMethod read_slsqp(const Settings& /*settings*/) { return erase(Slsqp{}); }
AnyMethod read_trust_constr(const Settings& /*settings*/) { return erase(TrustConstr{}); }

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
