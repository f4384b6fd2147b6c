// What a kind of study has to say: its tasks and its datasets. study_job.hpp does everything else.
#pragma once

#include "store/header.hpp"
#include "study/choices.hpp"

namespace stiffbench {

/// What is known of a file before anything is computed for it.
struct FilePlan {
  /// What follows the model's name and an underscore.
  std::string suffix;
  /// What sets the file apart beyond the options. These join the header's choices.
  Attributes choices = {};
  std::optional<std::string> format_1_choices = {};
  /// A checksum of computed things that the units rely on.
  std::uint64_t inputs = 0;
  ResumableFile::Journal journal = {};
  /// The table of datasets that units fill, and the lengths of their axes other than `scheme` and `state`.
  std::vector<Contents::Reserved> datasets = {};
  std::map<std::string, std::uint64_t> lengths = {};
  /// What all units count for in the progress bar.
  std::uint64_t weight = 0;
};

/// Rank 0's side of one result file. Units are dealt in order.
class FileTasks {
 public:
  explicit FileTasks(FilePlan file_plan) : plan(std::move(file_plan)) {}
  virtual ~FileTasks() = default;

  /// Why a finished file of the same study, from an earlier release, must be made anew; empty if it need not.
  [[nodiscard]] virtual std::string why_outdated(const Attributes& /*stored*/) const { return ""; }
  /// May cut the work into more units, and change `plan.journal`, so that this many workers all have some.
  /// That must change no result.
  virtual void divide(std::size_t /*workers*/) {}
  /// Comes before any of the following, with what `find_reference` gave. It may throw ModelFailure.
  virtual void start(const Message& reference) = 0;
  [[nodiscard]] virtual Region region(std::size_t /*unit*/) const { return {}; }
  [[nodiscard]] virtual std::uint64_t weight(std::size_t /*unit*/) const { return 1; }
  /// Whether the unit needs the results of all those before it.
  [[nodiscard]] virtual bool waits(std::size_t /*unit*/) const { return false; }
  [[nodiscard]] virtual Message task(std::size_t unit) const = 0;
  /// A unit's result, just computed or read back from a partial file. If the kind has a digest, that stands
  /// in place of the values.
  virtual void take(std::size_t unit, const UnitResult& result) = 0;
  /// Adds the datasets and attributes that units do not fill. It is called before the first unit and after
  /// the last, and must give the same shapes both times.
  virtual void describe(Contents& contents) const = 0;
  /// A few words for the progress bar, and what to print if the work is stopped.
  [[nodiscard]] virtual std::string standing() const { return ""; }
  [[nodiscard]] virtual std::string summary_so_far(const Contents& /*contents*/) const { return ""; }
  /// After the last unit: throws ModelFailure if the results are not worth a file.
  virtual void check() const {}
  /// What to print about the finished file. If it was skipped, nothing else here has been called.
  [[nodiscard]] virtual std::string summary(const std::filesystem::path& path, bool skipped) const = 0;

  FilePlan plan;
};

/// One kind of study on one model. Each rank makes its own, and keeps it while it works on that model.
class ModelStudy {
 public:
  virtual ~ModelStudy() = default;
  /// On any rank: what has to be computed before the files can be named.
  virtual Message find_grid() { return {}; }
  /// On rank 0. The result must not refer to this object.
  [[nodiscard]] virtual std::vector<std::unique_ptr<FileTasks>> plan_files(const Message& grid) const = 0;
  /// On any rank, once for all the model's files. Both searches may throw ModelFailure.
  virtual Message find_reference() = 0;
  /// On any rank. It must call `poll_or_stop` now and then.
  virtual UnitResult compute(Message task) = 0;
};

/// What there is to say about a finished file.
struct Summary {
  /// Why it was skipped, if it was.
  std::string notice;
  std::string text;
};
void print_summaries(const Settings& settings, const std::vector<Summary>& summaries);

struct StudyKind {
  /// The attribute `kind`.
  const char* name;
  OptionScope scope;
  /// What the progress bar counts.
  const char* counted;
  /// Whether units take about equally long, so that a rank may hold one in reserve.
  bool even_units;
  /// How to need less disk space.
  const char* space_advice;
  std::unique_ptr<ModelStudy> (*make)(const Subject&);
  /// If not null, it is said as the work on each model begins.
  const char* opening = nullptr;
  /// If not null, it sums up a unit's values for `take`, on whichever rank has them, and ranks may write
  /// their own units. The values must then be the same whenever a unit is computed.
  Message (*digest)(const UnitResult&) = nullptr;
  void (*print)(const Settings&, const std::vector<Summary>&) = print_summaries;
};

template <class Derived>
std::unique_ptr<ModelStudy> make_study(const Subject& subject) {
  return std::make_unique<Derived>(subject);
}

template <class Derived>
std::vector<std::unique_ptr<FileTasks>> only_file(const Subject& subject) {
  std::vector<std::unique_ptr<FileTasks>> files;
  files.push_back(std::make_unique<Derived>(subject));
  return files;
}

extern const StudyKind step_study;
extern const StudyKind sweep_study;
extern const StudyKind compare_study;
extern const StudyKind ensemble_study;

}  // namespace stiffbench
