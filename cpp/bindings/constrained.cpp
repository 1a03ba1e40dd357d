// The methods for constraints. They have a file of their own, as they take long to compile.
#include "fastopt/constrained/interior_point.hpp"
#include "fastopt/constrained/sqp.hpp"
#include "methods.hpp"

namespace fastopt::bindings {

AnyMethod read_slsqp(const Settings& /*settings*/) { return erase(Slsqp{}); }
AnyMethod read_trust_constr(const Settings& /*settings*/) { return erase(TrustConstr{}); }

}  // namespace fastopt::bindings
