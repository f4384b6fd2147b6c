// A loaded model: its states, its span, and the means to evaluate f and its derivatives.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "expr/print.hpp"
#include "expr/switches.hpp"
#include "lanes/kernels.hpp"
#include "model/events.hpp"
#include "model/slots.hpp"

namespace stiffbench {

/// A model's functions at one width, with the memory to evaluate them. All arguments are by lanes,
/// and times are on the model's clock.
class Evaluator {
 public:
  virtual ~Evaluator() = default;
  virtual void rhs(In t, In y, Out f) = 0;
  /// Only for a model that is `precise`.
  virtual void rhs_precise(PreciseIn t, PreciseIn y, PreciseOut f) = 0;
  /// In the order of the model's pattern.
  virtual void jacobian(In t, In y, Out values) = 0;
  /// As a vector. Does nothing and returns false if it has no cheaper way than the whole Jacobian.
  virtual bool jacobian_diagonal(In /*t*/, In /*y*/, Out /*values*/) { return false; }
  virtual void time_derivative(In t, In y, Out ft) = 0;
  /// From now on it reads each lane's branches and slots from this array; see `Model::held_at_start`. Until
  /// then the branches are free, and the slots nominal.
  virtual void follow(In /*held*/) {}
};

struct GridSettings {
  enum class Kind { adaptive, uniform, log };
  Kind kind = Kind::adaptive;
  double rtol = 1e-8;
  double atol = 1e-10;
  std::size_t points = 101;  // unless adaptive
  bool atol_given = false;
};

/// A uniform, cell-centred grid.
struct Space {
  enum class Boundary { periodic, neumann, dirichlet };
  std::vector<std::size_t> cells;
  std::vector<double> length;
  Boundary boundary = Boundary::periodic;

  [[nodiscard]] std::size_t dimensions() const { return cells.size(); }
  [[nodiscard]] std::size_t cell_count() const;
  /// Cell numbers run fastest along x1.
  [[nodiscard]] std::size_t index_along(std::size_t cell, std::size_t dimension) const;
  [[nodiscard]] double spacing(std::size_t dimension) const;
  [[nodiscard]] double centre(std::size_t cell, std::size_t dimension) const;
};

using Parameters = std::vector<std::pair<std::string, double>>;

/// A name that can be set or left free: a parameter, or a state for its initial value.
struct Settable {
  std::string name;
  /// NaN for one that differs from cell to cell.
  double value;
  bool is_state = false;
  /// Whether the file defines it by other names, which it follows unless it is set or free itself.
  bool derived = false;
  /// Whether it has been set.
  bool overridden = false;
  /// False for one that differs from cell to cell, or that places the rows of a table.
  bool can_be_free = true;
};

/// Switches whose arguments are computed together.
struct SwitchGroup {
  std::vector<std::size_t> members;
  Tape arguments;
  /// The states that they use.
  std::vector<std::size_t> states;
};

/// A stretch of the model's clock in which a smooth function of t changes fast, and the step that resolves
/// it.
struct Pulse {
  double from;
  double to;
  double step;
};

/// A smooth function of t in f, which could be a pulse.
struct PulseShape {
  NodeId node;
  bool tabled;
  /// Whether it depends on something that an event can set.
  bool settable;
};

class Signs;
class Tangent;
struct Member;
struct Model;

/// The equations as a graph, which is kept so that messages can name their parts.
struct Formulas {
  Graph graph;
  NodeNames names;
  std::vector<NodeId> rhs;
  /// The graph's inputs in one cell. A model without [space] is one cell. In a group, y has its ghosts.
  /// No slots stand for the nominal ones.
  std::function<std::vector<double>(std::size_t cell, double clock, In y, In slots)> inputs;
  /// With [space]: the dimension of each input that is a coordinate.
  std::map<std::size_t, std::size_t> coordinates;
  /// Set if the model is the tangent system of another.
  std::shared_ptr<Tangent> tangent;

  // What `make_member` needs.
  Slots slots;
  /// The variables whose initial values depend on a free name.
  std::vector<std::size_t> varying_starts;
  /// Sets those from the member's slots.
  std::function<void(const Model&, Member&)> set_initial;
  std::shared_ptr<const Signs> signs;
  bool pulses_vary = false;
};

class BackendLibrary;

/// All that the values of a model's parameters decide. Each lane can follow another member.
struct Member {
  std::vector<double> initial;
  /// The numbers that are not folded into the tapes. See `Slots`.
  std::vector<double> slots;
  /// By variable: whether it cannot go below zero. It may be empty.
  std::vector<bool> nonnegative;
  std::vector<Pulse> pulses;
  /// By event.
  std::vector<Schedule> schedules;
};

/// A model is also its own nominal member. In a group it is this rank's part of the model: the states,
/// `initial` and the pattern's rows are those of its own cells, and its evaluators are calls of the whole
/// group.
struct Model : Member {
  std::string name;
  std::string description;
  std::string definition;
  /// The texts of the files that its tables come from.
  std::map<std::string, std::string> files;
  std::string time_axis = "linear";
  /// It may run backward, and then steps are negative.
  std::array<double, 2> span{};
  /// Where the clock is 0. A span far from 0 has its own, as t itself would be too coarse inside a step.
  double epoch = 0;
  Parameters parameters;
  /// The parameters in the order of the file, and then the states.
  std::vector<Settable> settable;
  /// The names whose values `make_member` takes, in that order.
  std::vector<std::string> free;
  GridSettings grid;
  /// From [scales], by position in `variables`. Infinity leaves a state out of the scaled error.
  std::map<std::size_t, double> scales;

  /// The states; with `space`, the fields. Last come the parameters that events change.
  std::vector<std::string> variables;
  std::optional<Space> space;
  Pattern pattern;

  /// What f and the Jacobian cost; 0 if that is not known.
  std::size_t rhs_operations = 0;
  std::size_t jacobian_operations = 0;

  bool autonomous = true;
  /// Whether f can be evaluated in double-doubles.
  bool precise = true;
  /// False if f is a polynomial.
  bool may_be_singular = true;
  /// Whether f takes a root or a fractional power.
  bool has_roots = false;
  /// False if f has kinks or jumps that no switch holds.
  bool smooth = true;
  std::vector<Switch> switches;
  SwitchGroup timed;
  SwitchGroup located;
  std::vector<Event> events;
  std::vector<PulseShape> shapes;
  /// The variables that only events change.
  std::vector<std::size_t> resting;
  /// With `space`: those of them that are parameters, and so the same in all cells.
  std::vector<std::size_t> uniform;
  /// With `space`: fields that have a root or a jump at 0, each with the slot below which f is a straight
  /// line instead. That is 0 unless an adaptive run sets it.
  std::map<std::size_t, std::size_t> ramps;
  /// Those in f that cannot be shown to keep their sign in every member. Not with `space`.
  Formula denominators;
  /// Null for a model given as functions.
  std::shared_ptr<Formulas> formulas;
  /// What is worked out from the model when it is first needed, such as the order of its pivots.
  OncePerType derived;
  /// The back ends that the program adds to the core's own, or null.
  const BackendLibrary* library = nullptr;
  /// For `linear_part`, which keeps the result. Empty for a model given as functions.
  std::function<std::vector<double>(const Model&, const Member&)> find_linear_part;

  std::function<std::unique_ptr<Evaluator>(const Kernels&)> make_evaluator;
  /// The columns that were asked for when the model was loaded, from t and y. Its runner must
  /// follow what the lanes hold to see their members. Not with `space`.
  Tape columns;
  /// Only in a group: the whole model on this rank alone, loaded when first asked for.
  std::function<const Model&()> whole;

  [[nodiscard]] std::size_t size() const { return initial.size(); }
  /// Over all ranks of the group. Any choice that goes by the model's size must go by this.
  [[nodiscard]] std::size_t whole_size() const { return size() + part().elsewhere(); }
  [[nodiscard]] const Part& part() const { return pattern.part; }
  [[nodiscard]] const Group& group() const { return pattern.group(); }
  /// What one lane holds at the start: a free branch for each switch, and then the member's slots.
  [[nodiscard]] std::vector<double> held_at_start(const Member& member) const;
  [[nodiscard]] bool has_breaks() const { return !switches.empty() || !events.empty(); }

  [[nodiscard]] double direction() const { return span[1] < span[0] ? -1 : 1; }
  [[nodiscard]] double duration() const { return std::abs(span[1] - span[0]); }
  /// How far `to` lies ahead of `from`, in the order of integration.
  [[nodiscard]] double ahead(DoubleDouble from, DoubleDouble to) const {
    return direction() * (to - from).hi;
  }
  [[nodiscard]] bool before(double a, double b) const { return direction() * a < direction() * b; }
  [[nodiscard]] double clock(DoubleDouble t) const { return epoch == 0 ? t.hi : (t - epoch).hi; }
  [[nodiscard]] DoubleDouble time_at(double clock) const { return DoubleDouble(epoch) + clock; }
  /// The span on the clock.
  [[nodiscard]] Interval elapsed() const { return Interval(clock(span[0])).include(clock(span[1])); }

  /// One name per unknown of the whole model: "y1", or "u[3,4]" with `space`.
  [[nodiscard]] std::vector<std::string> state_names() const;
};

}  // namespace stiffbench
