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
  for (const Source& source : find_schemes(settings_.schemes)) {
    schemes_.push_back(load_scheme(source));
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

Contents Tuning::results() const {
  Contents contents{.attributes = describe_model(model_)};
  contents.attributes.merge(record_options(settings_, for_compare, model_));
  contents.attributes["kind"] = std::string("compare");
  add_subject(contents, model_, schemes_);
  add_ranking(contents, race_);
  contents.attributes["text"] = ranking_text(RankingSource::of(contents));
  return contents;
}

}  // namespace stiffbench
