#include "model/member.hpp"

#include <algorithm>

#include "model/forcing.hpp"
#include "model/signs.hpp"

namespace stiffbench {
namespace {

void fill_schedules(const Model& model, Member& member) {
  const Graph& graph = model.formulas->graph;
  member.schedules.resize(model.events.size());
  for (std::size_t e = 0; e < model.events.size(); ++e) {
    const Event& event = model.events[e];
    Schedule& schedule = member.schedules[e];
    schedule.every = event.every ? value_of_leaf(graph[*event.every], member.slots) : 0;
    if (event.onset) {
      const double onset = value_of_leaf(graph[*event.onset], member.slots);
      // Just after 0, the doubles are closer than a step can be short.
      constexpr double least_gap = 1e-300;
      schedule.onset = event.strictly ? std::nextafter(onset + least_gap, infinity) : onset;
    }
    schedule.at.clear();
    for (const NodeId id : event.at) {
      const double t = value_of_leaf(graph[id], member.slots);
      if (!model.before(t, model.span[0])) schedule.at.push_back(model.clock(t));
    }
    std::ranges::sort(schedule.at, [&](double a, double b) { return model.before(a, b); });
  }
}

}  // namespace

void make_member(const Model& model, In values, Member& member) {
  if (values.size() != model.free.size())
    bad_input("{} has {} free names, but there are {} values", model.name, model.free.size(), values.size());
  if (model.free.empty()) {
    member = static_cast<const Member&>(model);
    return;
  }
  const Formulas& formulas = *model.formulas;
  member.slots.resize(model.slots.size());
  formulas.slots.evaluate(formulas.graph, values, member.slots);
  member.initial = model.initial;
  if (!formulas.varying_starts.empty()) formulas.set_initial(model, member);
  fill_schedules(model, member);
  formulas.signs->find(model, member);
  if (formulas.pulses_vary) {
    member.pulses = find_pulses(model, member);
  } else {
    member.pulses = model.pulses;
  }
}

Member make_member(const Model& model, In values) {
  Member member;
  make_member(model, values, member);
  return member;
}

std::vector<double> nominal_values(const Model& model) {
  std::vector<double> values;
  for (const std::string& name : model.free)
    values.push_back(std::ranges::find(model.settable, name, &Settable::name)->value);
  return values;
}

void complete_nominal_member(Model& model) {
  Formulas& formulas = *model.formulas;
  for (Event& event : model.events) {
    event.at = formulas.slots.hoist(formulas.graph, event.at);
    if (event.onset) event.onset = formulas.slots.hoist(formulas.graph, {&*event.onset, 1})[0];
    if (event.every) event.every = formulas.slots.hoist(formulas.graph, {&*event.every, 1})[0];
  }
  formulas.slots.finish(formulas.graph);
  model.slots = formulas.slots.nominal(formulas.graph);
  fill_schedules(model, model);
  model.shapes = pulse_shapes(model);
  model.pulses = find_pulses(model, model);
  formulas.pulses_vary = pulses_vary(model);
}

}  // namespace stiffbench
