// Models that have PETSc's back ends beside the core's own. Only one thread may use those.
#pragma once

#include "model/function_model.hpp"
#include "model/model_file.hpp"

namespace stiffbench {

Model load_with_petsc(const Source& source, const Overrides& overrides = {}, const Group& group = {});
Model load_with_petsc(const FunctionModel& given);

}  // namespace stiffbench
