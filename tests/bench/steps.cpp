// steps/<model>/<scheme>/<who>: steps per second on the pairs of one grid, for each back end and for Eigen.
// gradients/<model>/<by>/<scheme>/<mode>: the same with derivatives.
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>

#include "benchmarks.hpp"
#include "catalog/catalog.hpp"
#include "peers.hpp"
#include "petsc/library.hpp"
#include "reference/gradient_reference.hpp"
#include "reference/grid.hpp"
#include "reference/reference.hpp"
#include "step/mixed.hpp"
#include "support/error.hpp"

namespace stiffbench::bench {
namespace {

using Kind = BackendOptions::Kind;

struct Problem {
  std::string label;
  std::string model;
  Overrides overrides;
  std::uint64_t points;
  enum class Peer { none, hand_coded, dynamic } peer;
};

struct Workload {
  Model model;
  peers::Pairs pairs;

  explicit Workload(const Problem& problem)
      : model(load_with_petsc(find_model(problem.model), problem.overrides)) {
    const Grid grid =
        Grid::with_points(std::make_shared<const std::vector<double>>(base_grid(model)), problem.points);
    std::vector<double> times;
    for (std::size_t i = 0; i <= grid.pairs(); ++i) times.push_back(grid.time(i));
    pairs.t.assign(times.begin(), times.end() - 1);
    for (std::size_t i = 0; i < grid.pairs(); ++i) pairs.h.push_back(times[i + 1] - times[i]);
    pairs.y =
        find_reference(model, *make_flow(model, true), PairRange(model, times, 8, trace_solution(model))).y0;
  }

  /// The same pairs on the tangent system.
  Workload(const Workload& plain, const std::vector<std::string>& by, bool holds_l)
      : model(load_tangent_system(plain.model, {}, find_directions(plain.model, by), holds_l)),
        pairs(plain.pairs) {
    Reference ends;
    ends.y0 = ends.y_ref = plain.pairs.y;
    pairs.y.resize(pairs.h.size() * model.size());
    for (std::size_t i = 0; i < pairs.h.size(); ++i)
      TangentPair(plain.model, *tangent_of(model), ends, i).start(block(pairs.y, i, model.size()), 1);
  }
};

const Workload& workload_of(const Problem& problem) {
  static std::map<std::string, Workload> made;
  return made.try_emplace(problem.label, problem).first->second;
}

/// Every `stride`-th pair by lanes, as a chunk holds them, and a stepper for them.
class Ours {
 public:
  Ours(const Workload& work, const std::string& scheme, const BackendOptions& options, std::size_t stride)
      : backend_(suits_mixed_backend(work.model, options) ? make_mixed_backend(work.model, options)
                                                          : make_backend(work.model, options, true)),
        stepper_(make_stepper(*backend_, load_scheme(find_schemes({scheme})[0]))),
        n_(work.model.size()),
        width_(backend_->width()),
        count_(divide_up(work.pairs.h.size(), stride)),
        t_(divide_up(count_, width_) * width_),
        h_(t_.size()),
        y_(t_.size() * n_),
        y1_(y_.size()) {
    for (std::size_t i = 0; i < count_; ++i) {
      t_[i] = work.pairs.t[i * stride];
      h_[i] = work.pairs.h[i * stride];
      for (std::size_t k = 0; k < n_; ++k) y_[place(i, k)] = work.pairs.y[i * stride * n_ + k];
    }
  }

  void run() {
    std::array<Status, batch_width> status{};
    for (std::size_t b = 0; b * width_ < count_; ++b) {
      const Batch batch{block(t_, b, width_), block(h_, b, width_), block(y_, b, n_ * width_),
                        std::min(width_, count_ - b * width_)};
      stepper_->step(batch, block(y1_, b, n_ * width_), std::span(status).first(batch.count));
    }
  }
  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] double result(std::size_t pair, std::size_t state) const { return y1_[place(pair, state)]; }

 private:
  [[nodiscard]] std::size_t place(std::size_t pair, std::size_t state) const {
    return (pair / width_ * n_ + state) * width_ + pair % width_;
  }

  std::unique_ptr<Backend> backend_;
  std::unique_ptr<Stepper> stepper_;
  std::size_t n_, width_, count_;
  Array t_, h_, y_, y1_;
};

/// From simd's steps: the largest, against each pair's largest state.
template <class Result>
double deviation(const Workload& work, const std::string& scheme, Result result) {
  static std::map<std::pair<const Workload*, std::string>, Ours> taken;
  const auto [entry, is_new] =
      taken.try_emplace({&work, scheme}, work, scheme, BackendOptions{.kind = Kind::simd}, 1);
  Ours& ours = entry->second;
  if (is_new) ours.run();
  const std::size_t n = work.model.size();
  double largest = 0;
  for (std::size_t i = 0; i < ours.count(); ++i) {
    const double size =
        std::abs(std::ranges::max(block(work.pairs.y, i, n), {}, [](double x) { return std::abs(x); }));
    for (std::size_t k = 0; k < n; ++k) {
      const double gap = std::abs(result(i, k) - ours.result(i, k)) / size;
      largest = std::isnan(gap) ? 1 : std::max(largest, gap);
    }
  }
  return largest;
}

void time_ours(benchmark::State& state, const Problem& problem, const std::string& scheme, Kind kind) {
  const Workload& work = workload_of(problem);
  const std::size_t all = work.pairs.h.size();
  const std::size_t pairs = kind == Kind::dense ? 4 : kind == Kind::krylov ? 16 : all;
  Ours ours(work, scheme, {.kind = kind}, divide_up(all, pairs));
  ours.run();
  for ([[maybe_unused]] auto iteration : state) ours.run();
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(ours.count()));
  state.counters["states"] = static_cast<double>(work.model.size());
  if (kind == Kind::automatic)
    state.counters["deviation"] = deviation(work, scheme, std::bind_front(&Ours::result, &ours));
}

void time_gradient(benchmark::State& state, const Problem& problem, const std::vector<std::string>& by,
                   const std::string& scheme, const std::string& mode) {
  const Workload& plain = workload_of(problem);
  const Workload tangent(plain, by, mode == "held" && !load_scheme(find_schemes({scheme})[0]).implicit);
  Ours ours(mode == "plain" ? plain : tangent, scheme, {}, 1);
  ours.run();
  for ([[maybe_unused]] auto iteration : state) ours.run();
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(ours.count()));
}

void add_gradient_benchmarks(const std::string& label, const std::string& model,
                             const std::vector<std::string>& by) {
  const Problem problem{label + " for gradients", model, {}, 4097, Problem::Peer::none};
  for (const std::string scheme : {"if-euler", "etd1", "etd4rk", "rodas3", "radau5"}) {
    for (const std::string mode : {"plain", "through", "held"}) {
      add(fmt::format("gradients/{}/{}/{}/{}", label, fmt::join(by, ","), scheme, mode),
          [=](benchmark::State& state) { time_gradient(state, problem, by, scheme, mode); });
    }
  }
}

/// An imported model has no hand-coded functions, so the peer borrows our tape for f and the Jacobian.
peers::Functions borrowed_functions(const Model& model) {
  const std::shared_ptr<Evaluator> evaluator = model.make_evaluator(kernels_for(chosen_instruction_set(), 1));
  const std::size_t n = model.size();
  const In t(model.span.data(), 1);
  return {n,
          [=](const double* y, double* f) {
            evaluator->rhs(t, {y, n}, {f, n});
          },
          [=, &model, values = Array(model.pattern.nonzeros())](const double* y, double* l) mutable {
            evaluator->jacobian(t, {y, n}, values);
            model.pattern.for_each(
                [&](std::size_t i, std::size_t j, std::size_t k) { l[i + n * j] = values[k]; });
          }};
}

void time_eigen(benchmark::State& state, const Problem& problem, const std::string& scheme) {
  const Workload& work = workload_of(problem);
  const peers::Steps steps = problem.peer == Problem::Peer::hand_coded
                                 ? peers::eigen_steps(problem.model, scheme)
                                 : peers::eigen_steps(borrowed_functions(work.model), scheme);
  std::vector<double> y1(work.pairs.y.size());
  for ([[maybe_unused]] auto iteration : state) steps(work.pairs, y1);
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(work.pairs.h.size()));
  state.counters["deviation"] =
      deviation(work, scheme, [&](std::size_t i, std::size_t k) { return y1[i * work.model.size() + k]; });
}

std::vector<Problem> problems() {
  using Peer = Problem::Peer;
  std::vector<Problem> list{{"vanderpol", "vanderpol", {}, 24849, Peer::hand_coded},
                            {"hires", "hires", {}, 54785, Peer::hand_coded},
                            {"robertson", "robertson", {}, 21009, Peer::hand_coded},
                            {"pollution", "pollution", {}, 2049, Peer::hand_coded}};
  const char* folder = std::getenv("STIFFBENCH_BIOMODELS");
  for (const std::string& path :
       models_in_folder(folder != nullptr ? folder : "").value_or(std::vector<std::string>{})) {
    const Problem problem{std::filesystem::path(path).stem(), path, {.span = {{0, 100}}}, 513, Peer::dynamic};
    try {
      const Model model = load_with_petsc(find_model(path), problem.overrides);
      if (model.size() >= 20 && model.size() <= 60 && model.autonomous && model.events.empty())
        list.push_back(problem);
    } catch (const InputError&) {
      continue;  // not an ordinary differential equation
    }
  }
  // For the crossovers of --backend auto: sparse Jacobians of growing size.
  for (const std::size_t cells : {6, 8, 10, 12}) {
    for (const double norm : {1e2, 1e6}) {
      const double alpha = 4 * norm / static_cast<double>(cells * cells);
      list.push_back({fmt::format("brusselator at norm {:.0e}, {} cells", norm, cells),
                      "brusselator",
                      {.parameters = {{"alpha", alpha}}, .cells = {cells}},
                      33,
                      Peer::none});
    }
  }
  return list;
}

}  // namespace

void add_step_benchmarks() {
  add_gradient_benchmarks("vanderpol", "vanderpol", {"mu", "x", "y"});
  add_gradient_benchmarks("robertson", "robertson", {"parameters"});
  add_gradient_benchmarks("robertson", "robertson", {"parameters", "y1", "y2", "y3"});
  // From the top of the source tree.
  add_gradient_benchmarks("hires-rates", "jobs/hires-rates.toml", {"k1", "k2", "k_plus"});
  add_gradient_benchmarks("hires-rates", "jobs/hires-rates.toml", {"parameters"});
  for (const Problem& problem : problems()) {
    for (const std::string scheme : {"if-euler", "etd1", "etd4rk", "radau5"}) {
      const std::string prefix = fmt::format("steps/{}/{}/", problem.label, scheme);
      for (const Kind kind : {Kind::automatic, Kind::simd, Kind::dense, Kind::krylov}) {
        add(prefix + std::string(backend_names[static_cast<std::size_t>(kind)]),
            [=](benchmark::State& state) { time_ours(state, problem, scheme, kind); });
      }
      if (problem.peer != Problem::Peer::none)
        add(prefix + "eigen", [=](benchmark::State& state) { time_eigen(state, problem, scheme); });
    }
  }
}

}  // namespace stiffbench::bench
