#include "study/gradient_file.hpp"

#include <algorithm>
#include <cmath>

#include "petsc/lapack.hpp"
#include "reference/gradient_reference.hpp"
#include "support/least_squares.hpp"
#include "support/table.hpp"

namespace stiffbench {

struct GradientDigest {
  Message steps;
  /// By scheme: each pair's largest error over the directions.
  std::vector<ErrorBins> errors = {};
  std::uint64_t across_branch = 0;
  std::uint64_t lost = 0;
};
MESSAGE_FIELDS(GradientDigest, steps, errors, across_branch, lost)

namespace {

/// A derivative that moves its state by less than this fraction of the state's scale may be rounding alone:
/// in a reference in double-doubles, and in one in doubles.
constexpr double precise_noise = epsilon;
constexpr double double_noise = 1e-13;
/// With a gradient this wrong, the bias comes out small and means nothing.
constexpr double unfit_error = 10;
/// With more parameters, the core's own SVD would take longer than the steps.
constexpr std::size_t largest_own_svd = 32;

UnitResult::Values no_values(Contents::Type type) {
  if (type == Contents::Type::real) return std::vector<double>();
  if (type == Contents::Type::integer) return std::vector<std::int64_t>();
  return std::vector<std::uint8_t>();
}

class GradientFile final : public FileTasks {
 public:
  GradientFile(const Subject& subject, std::unique_ptr<FileTasks> steps)
      : FileTasks(steps->plan),
        subject_(subject),
        steps_(std::move(steps)),
        chunks_(plan.journal.units),
        directions_(find_directions(subject.model, subject.settings.gradient)),
        variables_(subject.model.variables.size()),
        peaks_(directions_.size() * variables_),
        seconds_(subject.schemes.size() + 1),
        fits_(seconds_.size(), LeastSquares(static_cast<std::size_t>(
                                   std::ranges::count(directions_, true, &Direction::is_parameter)))),
        errors_(subject.schemes.size()) {
    const std::size_t sums = fits_.size() * (1 + fits_[0].triangle().size());
    plan.format_1_choices.reset();
    plan.journal.units *= 2;
    plan.journal.record_size += std::max(sums, peaks_.size()) * sizeof(double);
    plan.lengths["by"] = directions_.size();
    plan.datasets.push_back({"gradient_error", {"scheme", "pair", "by"}});
    plan.datasets.push_back({"gradient_status", {"scheme", "pair"}, Contents::Type::byte});
    if (!subject.settings.stores_states(subject.model)) return;
    plan.datasets.push_back({"gradient_ref", {"pair", "by", "state"}});
    plan.datasets.push_back({"gradient", {"scheme", "pair", "by", "state"}});
  }

  // `divide` is not passed on, as the rounding of the fits depends on the chunks.

  void start(const Message& reference) override {
    steps_->start(reference);
    state_scales_ = dataset_of_steps<double>("scale");
  }

  [[nodiscard]] Region region(std::size_t unit) const override {
    return unit < chunks_ ? Region{{"pair", {0, 0}}} : steps_->region(unit - chunks_);
  }
  [[nodiscard]] std::uint64_t weight(std::size_t unit) const override {
    return (steps_->weight(unit % chunks_) + (unit < chunks_ ? 0 : 1)) / 2;
  }
  [[nodiscard]] bool waits(std::size_t unit) const override { return unit == chunks_; }

  [[nodiscard]] Message task(std::size_t unit) const override {
    GradientTask task{
        steps_->task(unit % chunks_), unit < chunks_ ? std::vector<double>() : gradient_scale(), {}};
    task.blank.record.resize(plan.journal.record_size);
    for (const Contents::Reserved& dataset : plan.datasets)
      task.blank.values[dataset.name] = no_values(dataset.type);
    return pack(task);
  }

  void take(std::size_t unit, const UnitResult& result) override {
    const auto last = [&](std::size_t count) {
      return from_record<double>(result.record.substr(result.record.size() - count * sizeof(double)));
    };
    if (unit < chunks_) {
      std::ranges::transform(peaks_, last(peaks_.size()), peaks_.begin(), std::ranges::max);
      return;
    }
    const auto digest = unpack<GradientDigest>(result.digest);
    steps_->take(unit - chunks_,
                 {{}, result.record.substr(0, steps_->plan.journal.record_size), digest.steps});
    for (std::size_t scheme = 0; scheme < errors_.size(); ++scheme)
      errors_[scheme].add(digest.errors[scheme]);
    across_branch_ += digest.across_branch;
    lost_ += digest.lost;

    // In the order of the chunks, however they come in.
    const std::size_t each = 1 + fits_[0].triangle().size();
    early_[unit - chunks_] = last(fits_.size() * each);
    for (; early_.contains(merged_); early_.erase(merged_++)) {
      for (std::size_t i = 0; i < fits_.size(); ++i) {
        const In sums = block(early_[merged_], i, each);
        seconds_[i] += sums[0];
        fits_[i].merge(sums.subspan(1));
      }
    }
  }

  void describe(Contents& contents) const override {
    steps_->describe(contents);
    contents.add_axis("by", direction_names());
    const std::vector<double> biases = find_biases();
    const std::vector<double> by_variable = gradient_scale();
    std::vector<double> by_state;
    for (std::size_t j = 0; j < directions_.size(); ++j) {
      for (std::size_t i = 0; i < subject_.model.size(); ++i)
        by_state.push_back(by_variable[j * variables_ + i % variables_]);
    }
    contents.datasets.push_back({"bias", {"scheme", "by"}, biases});
    contents.datasets.push_back({"unfit", {"scheme"}, find_unfit(biases)});
    contents.datasets.push_back({"gradient_scale", {"by", "state"}, by_state});
    contents.datasets.push_back(
        {"gradient_seconds", {"scheme"}, std::vector(seconds_.begin(), seconds_.end() - 1)});
  }

  void check() const override { steps_->check(); }

  [[nodiscard]] std::string summary(const std::filesystem::path& path, bool skipped) const override {
    std::string text = steps_->summary(path, skipped);
    if (skipped) return text;
    const Strings names = direction_names();
    text += fmt::format("\nGradients by {}, {}", join_names(names),
                        subject_.settings.holds_l ? "with L held" : "through L");
    if (across_branch_ > 0)
      text += fmt::format(
          "\nPairs not judged, as they cross a jump of f that moves with a state or a parameter: {}",
          across_branch_);
    if (lost_ > 0)
      text +=
          fmt::format("\nPairs not judged, as the flow has no derivative that can be followed: {}", lost_);
    const std::vector<bool> effective = have_effect();
    std::vector<std::string> idle;
    for (std::size_t j = 0; j < names.size(); ++j) {
      if (!effective[j]) idle.push_back(names[j]);
    }
    if (!idle.empty())
      text += fmt::format("\nWithout effect on any pair that is judged: {}", join_names(idle));
    std::vector<TableRow> rows{
        {"scheme", "median error", "largest error", "failures", "largest bias", "of", "time/step"}};
    const std::vector<double> all_biases = find_biases();
    const std::vector<std::int64_t> verdicts = find_unfit(all_biases);
    for (std::size_t i = 0; i < errors_.size(); ++i) {
      const In biases = block(all_biases, i, names.size());
      const auto worst =
          std::ranges::max_element(biases, {}, [](double x) { return std::isnan(x) ? -1 : std::abs(x); });
      const bool unfit = verdicts[i] != 0;
      rows.push_back(
          {subject_.schemes[i].name, format_error(errors_[i].median()), format_error(errors_[i].largest()),
           std::to_string(errors_[i].failures()), unfit ? "unfit" : format_error(std::abs(*worst)),
           unfit || std::isnan(*worst) ? "" : names[static_cast<std::size_t>(worst - biases.begin())],
           format_duration(seconds_[i] / static_cast<double>(plan.weight))});
    }
    return text + "\n" + format_table(rows, "lrrrrlr");
  }

 private:
  template <class Value>
  [[nodiscard]] std::vector<Value> dataset_of_steps(const std::string& name) const {
    Contents contents;
    steps_->describe(contents);
    return std::get<std::vector<Value>>(
        std::ranges::find(contents.datasets, name, &Contents::Dataset::name)->values);
  }

  [[nodiscard]] Strings direction_names() const {
    Strings names;
    for (const Direction& direction : directions_) names.push_back(direction.name);
    return names;
  }

  /// By direction and variable. It is infinite for a variable that is left out.
  [[nodiscard]] std::vector<double> gradient_scale() const {
    const Model& model = subject_.model;
    double largest = 0;
    for (const double scale : state_scales_) largest = std::max(largest, scale < infinity ? scale : 0);
    // A state that is 0 throughout has no scale, but may have a derivative.
    const auto size_of = [&](std::size_t i) {
      return state_scales_[i] < infinity ? state_scales_[i] : largest > 0 ? largest : 1;
    };
    const double noise = has_precise_flow(model) ? precise_noise : double_noise;
    std::vector<double> scale = peaks_;
    for (std::size_t at = 0; at < scale.size(); ++at) {
      const Direction& direction = directions_[at / variables_];
      const std::size_t v = at % variables_;
      const double change = peaks_[at] * (direction.is_parameter ? 1 : size_of(direction.states[0]));
      const bool left_out = model.scales.contains(v) && state_scales_[v] == infinity;
      if (left_out || change <= noise * size_of(v)) scale[at] = infinity;
    }
    return scale;
  }

  /// By direction: whether any variable is not left out.
  [[nodiscard]] std::vector<bool> have_effect() const {
    const std::vector<double> scale = gradient_scale();
    std::vector<bool> effective(directions_.size());
    for (std::size_t j = 0; j < effective.size(); ++j)
      effective[j] = std::ranges::min(block(scale, j, variables_)) < infinity;
    return effective;
  }

  /// By scheme and direction.
  [[nodiscard]] std::vector<double> find_biases() const {
    if (biases_) return *biases_;
    const auto decompose = [](const Matrix& a) {
      return a.rows() > largest_own_svd ? lapack::large_singular_system(a) : singular_system(a);
    };
    const std::vector<bool> effective = have_effect();
    std::vector<bool> matters;
    for (std::size_t j = 0; j < directions_.size(); ++j) {
      if (directions_[j].is_parameter) matters.push_back(effective[j]);
    }
    std::vector<double> all;
    for (std::size_t scheme = 0; scheme < errors_.size(); ++scheme) {
      const std::vector<double> fitted = fits_[scheme].solve(fits_.back(), matters, decompose);
      auto next = fitted.begin();
      for (const Direction& direction : directions_)
        all.push_back(direction.is_parameter ? *next++ : not_a_number);
    }
    if (merged_ == chunks_) biases_ = all;
    return all;
  }

  /// By scheme: 1 if its bias cannot be trusted. Its steps are unstable, or their derivatives fail or are far
  /// off, or they do not determine a parameter that another scheme's do.
  [[nodiscard]] std::vector<std::int64_t> find_unfit(In biases) const {
    const std::size_t count = directions_.size();
    std::vector<bool> determined(count);
    for (std::size_t at = 0; at < biases.size(); ++at) {
      if (!std::isnan(biases[at])) determined[at % count] = true;
    }
    const auto unstable_pairs = dataset_of_steps<std::int64_t>("unstable_pairs");
    std::vector<std::int64_t> unfit(errors_.size());
    for (std::size_t i = 0; i < unfit.size(); ++i) {
      if (unstable_pairs[i] > 0 || errors_[i].failures() > 0 || errors_[i].largest() > unfit_error)
        unfit[i] = 1;
      for (std::size_t j = 0; j < count; ++j) {
        if (determined[j] && !std::isfinite(biases[i * count + j])) unfit[i] = 1;
      }
    }
    return unfit;
  }

  Subject subject_;
  std::unique_ptr<FileTasks> steps_;
  std::size_t chunks_;
  std::vector<Direction> directions_;
  std::size_t variables_;
  std::vector<double> state_scales_;
  std::vector<double> peaks_;  // by direction and variable
  // By scheme, and last the reference:
  std::vector<double> seconds_;
  std::vector<LeastSquares> fits_;
  std::size_t merged_ = 0;                            // the chunks that these hold
  std::map<std::size_t, std::vector<double>> early_;  // the sums of later ones
  std::vector<ErrorTally> errors_;
  mutable std::optional<std::vector<double>> biases_;  // once all chunks are in
  std::uint64_t across_branch_ = 0;
  std::uint64_t lost_ = 0;
};

}  // namespace

std::unique_ptr<FileTasks> with_gradients(const Subject& subject, std::unique_ptr<FileTasks> steps) {
  return subject.settings.gradient.empty() ? std::move(steps)
                                           : std::make_unique<GradientFile>(subject, std::move(steps));
}

void GradientTask::record(const std::vector<double>& numbers, UnitResult& result) const {
  result.record.resize(blank.record.size() - numbers.size() * sizeof(double));
  result.record += to_record(numbers);
}

Message digest_with_gradients(const UnitResult& result, Message (*digest_steps)(const UnitResult&)) {
  if (!result.values.contains("gradient_error")) return digest_steps(result);
  const In errors = result.get<double>("gradient_error");
  if (errors.empty()) return {};
  const In ref_error = result.get<double>("ref_error");
  const auto& status = result.get<std::uint8_t>("gradient_status");
  GradientDigest digest{digest_steps(result), std::vector<ErrorBins>(status.size() / ref_error.size())};
  for (std::size_t at = 0; at < status.size(); ++at) {
    const double error = std::ranges::max(block(errors, at, errors.size() / status.size()));
    if (!std::isnan(error)) digest.errors[at / ref_error.size()].add(error);
    if (std::isnan(error) && at < ref_error.size() && ref_error[at] < infinity)
      ++(static_cast<Status>(status[at]) == across_moving_break ? digest.across_branch : digest.lost);
  }
  return pack(digest);
}

}  // namespace stiffbench
