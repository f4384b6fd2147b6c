#include "api/tuning.hpp"

#include "advice/ranking.hpp"
#include "catalog/catalog.hpp"
#include "options/datasets.hpp"

namespace stiffbench {
namespace {

constexpr double seconds_between_reports = 0.25;

}  // namespace

Tuning::Tuning(Settings settings, Model model, std::string model_source)
    : settings_(std::move(settings)),
      model_(std::move(model)),
      race_(make_subject(std::move(model_source))),
      contest_(race_.subject()) {
  race_.start(contest_.goal());
}

Subject Tuning::make_subject(std::string model_source) {
  Subject subject{model_, schemes_, settings_, std::move(model_source)};
  const bool adaptive = std::ranges::count(settings_.steppings, Stepping::adaptive) > 0;
  for (const Source& source : find_schemes(settings_.schemes, !adaptive)) {
    schemes_.push_back(load_scheme(source));
    if (!adaptive) require_single_steps(schemes_.back(), "fixed steps");
    subject.scheme_sources.push_back(source.name);
  }
  if (schemes_.empty()) bad_input("no scheme given");
  return subject;
}

Contents Tuning::advance() {
  for (const Stopwatch clock; !race_.has_ended() && clock.seconds() < seconds_between_reports; ++unit_) {
    poll_or_stop();
    race_.take(unit_, contest_.run(race_.task(unit_)));
  }
  return {.attributes = {{"done", static_cast<double>(unit_) / static_cast<double>(race_.units())},
                         {"leader", leader_of(race_)}}};
}

Contents Tuning::search(Callback callback, ForeignSolver solver, double seconds, double worth_refining) {
  solver.run = [&](const Model& model, const Member* member, In times, double rtol, In atol, double limit,
                   Out y) {
    const Member& own = member != nullptr ? *member : model;
    const auto functions = std::make_unique<ModelFunctions>(model, own);
    const double taken =
        callback(functions.get(), member == nullptr ? 1 : 0, own.initial.data(), times.size(), times.data(),
                 rtol, atol.size(), atol.data(), limit, y.data());
    if (taken < 0) throw Interrupted("the caller asked to stop");
    return taken;
  };
  const auto [found, atol, checked] =
      search_foreign(race_.subject(), contest_.checks(), solver, seconds, worth_refining);
  return {.attributes = {{"status", static_cast<std::int64_t>(found.verdict)},
                         {"rtol", found.point.value},
                         {"atol", atol},
                         {"seconds", found.result.run.seconds},
                         {"worst_error", found.result.finished() ? found.error.value : infinity},
                         {"checked", checked}}};
}

Contents Tuning::results() const {
  Contents contents{.attributes = describe_model(model_)};
  contents.attributes.merge(record_options(settings_, for_compare, model_));
  contents.attributes["kind"] = std::string("compare");
  add_subject(contents, model_, schemes_);
  add_ranking(contents, race_);
  contents.attributes["events"] = static_cast<std::int64_t>(model_.events.size());
  contents.attributes["switches"] = static_cast<std::int64_t>(model_.switches.size());
  contents.attributes["text"] = ranking_text(RankingSource::of(contents));
  return contents;
}

}  // namespace stiffbench
