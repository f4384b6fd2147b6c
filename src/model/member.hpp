// The members of a population: one model with other values for the names that it has left free.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

/// `values` go with the model's `free`. The member is what the model would be if it were loaded with these
/// values. Throws an InputError that names a value which is not finite, or what follows from one that is of
/// no use. Any number of threads may call it at once; in a group, all ranks must.
Member make_member(const Model& model, In values);
/// The same in the memory of an earlier member, which is of no use after an error. It allocates only to look
/// for pulses that the values can move, and for initial values with [space].
void make_member(const Model& model, In values, Member& member);

/// The values of the model's `free` that give the model itself.
std::vector<double> nominal_values(const Model& model);

/// The last step of loading: makes the model its own nominal member.
void complete_nominal_member(Model& model);

}  // namespace stiffbench
