// What `compare` and `tune` print.
#include <algorithm>

#include "advice/ranking.hpp"
#include "support/table.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_ranked_rows = 10;

/// By the value of the dataset `jacobian`: L in a table, and in a sentence.
const std::map<std::string, std::pair<std::string, std::string>> words_for_l{
    {"", {"-", ""}},
    {"step", {"Jacobian", " and the Jacobian as L"}},
    {"initial", {"initial", " and the initial Jacobian as L"}},
    {"diagonal", {"diagonal", " and the Jacobian's diagonal as L"}},
    {"linear", {"linear", " and the linear part as L"}}};

/// The datasets, by scheme and then by stepping.
class StoredRanking {
 public:
  explicit StoredRanking(const RankingSource& source)
      : source_(source), schemes_(source.texts("scheme")), steppings_(source.texts("stepping")) {
    for (std::size_t i = 0; i < schemes_.size() * steppings_.size(); ++i)
      (number("place", i) > 0 ? ranked : dropped).push_back(i);
    std::ranges::stable_sort(ranked, {}, [&](std::size_t i) { return number("seconds", i); });
    std::ranges::stable_sort(dropped, {}, [&](std::size_t i) { return number("worst_error", i); });
  }

  double number(const std::string& name, std::size_t i) {
    if (!numbers_.contains(name)) numbers_[name] = source_.numbers(name);
    return numbers_[name].at(i);
  }
  std::string count(const std::string& name, std::size_t i) { return fmt::format("{:.0f}", number(name, i)); }
  const std::string& text(const std::string& name, std::size_t i) {
    if (!texts_.contains(name)) texts_[name] = source_.texts(name);
    return texts_[name].at(i);
  }
  [[nodiscard]] std::size_t scheme_place(std::size_t i) const { return i / steppings_.size(); }
  [[nodiscard]] const std::string& scheme(std::size_t i) const { return schemes_[scheme_place(i)]; }
  [[nodiscard]] const std::string& stepping(std::size_t i) const { return steppings_[i % steppings_.size()]; }
  std::string setting(std::size_t i) {
    return stepping(i) == "fixed" ? count("fixed_steps", i) + " fixed steps"
                                  : fmt::format("rtol {:.2g}", number("rtol", i));
  }
  const std::string& l_name(std::size_t i) { return words_for_l.at(text("jacobian", i)).first; }
  const std::string& and_l(std::size_t i) { return words_for_l.at(text("jacobian", i)).second; }
  bool is_tied(std::size_t i) {
    return std::ranges::count(ranked, number("place", i), [&](std::size_t j) { return number("place", j); }) >
           1;
  }

  std::vector<std::size_t> ranked;   // cheapest first
  std::vector<std::size_t> dropped;  // most accurate first

 private:
  const RankingSource& source_;
  Strings schemes_;
  Strings steppings_;
  std::map<std::string, std::vector<double>> numbers_;
  std::map<std::string, Strings> texts_;
};

std::string answer_of(StoredRanking& file, const Attributes& attributes) {
  const std::string question = fmt::format("{} to a scaled error of {}", text_of(attributes, "model"),
                                           text_of(attributes, "accuracy"));
  if (file.ranked.empty()) {
    const std::size_t i = file.dropped[0];
    const bool cut_short = file.number("status", i) == static_cast<double>(Finding::Verdict::too_costly);
    const std::string text =
        question + ": no scheme reaches it" +
        (cut_short ? " within the budget; raise --max-seconds or --max-steps.\n" : ".\n");
    if (file.number("worst_error", i) == infinity) return text;
    return text + fmt::format("The nearest is {} at {}{}, with {}, limited by the state {}.\n",
                              file.scheme(i), file.setting(i), file.and_l(i),
                              format_error(file.number("worst_error", i)), file.text("limiting_state", i));
  }
  const std::size_t best = file.ranked[0];
  std::string text =
      fmt::format("{}: use {} with {} steps{}, which takes {}{}.\n", question, file.scheme(best),
                  file.stepping(best), file.and_l(best), format_duration(file.number("seconds", best)),
                  text_of(attributes, "population").empty() ? "" : " for each member");
  Strings ties;
  for (const std::size_t i : file.ranked) {
    if (i == best || file.number("place", i) != 1) continue;
    const std::string l = file.and_l(i).empty() ? "" : ", " + file.l_name(i) + " L";
    ties.push_back(fmt::format("{} ({}{})", file.scheme(i), file.stepping(i), l));
  }
  if (!ties.empty())
    text += fmt::format("Tied with it, within the spread of the timing: {}.\n", join_names(ties));
  if (const std::string& names = file.text("elsewhere", file.scheme_place(best)); !names.empty())
    text += fmt::format("That scheme is {}.\n", names);
  return text + fmt::format("Checked {}: at {} the worst error is {}, in the state {}.\n",
                            text_of(attributes, "checked"), file.setting(best),
                            format_error(file.number("worst_error", best)),
                            file.text("limiting_state", best));
}

/// What the user must know before relying on the answer.
std::string notes_of(StoredRanking& file, const Attributes& attributes) {
  const double error = file.ranked.empty() ? 0 : file.number("error_without_stops", file.ranked[0]);
  const bool leans = error > safety_margin * std::get<double>(attributes.at("accuracy"));
  return (leans ? fmt::format(
                      "The winner's setting relies on steps that end on the output times. Without them its "
                      "error at the end is {},\nso compare again without --times if you will use others.\n",
                      format_error(error))
                : "") +
         text_of(attributes, "member_notes") + text_of(attributes, "scale_notes");
}

std::string table_of(StoredRanking& file) {
  std::vector<TableRow> rows{{"rank", "scheme", "L", "setting", "worst error", "CPU time", "steps", "f evals",
                              "Jacobians", "factorizations"}};
  for (const std::size_t i : file.ranked) {
    if (rows.size() > most_ranked_rows) break;
    rows.push_back({file.count("place", i) + (file.is_tied(i) ? "=" : " "), file.scheme(i), file.l_name(i),
                    file.setting(i), format_error(file.number("worst_error", i)),
                    format_duration(file.number("seconds", i)), file.count("steps", i),
                    file.count("rhs_evals", i), file.count("jacobians", i), file.count("factorizations", i)});
  }
  const std::size_t more = file.ranked.size() + 1 - rows.size();
  return format_table(rows, "rlllrrrrrr") + (more > 0 ? fmt::format("  and {} more\n", more) : "");
}

std::string dropped_of(StoredRanking& file) {
  std::map<std::string, Strings> by_reason;
  for (const std::size_t i : file.dropped) {
    if (file.text("reason", i) == no_such_steps) continue;
    const double error = file.number("worst_error", i);
    by_reason[fmt::format("{} steps: {}", file.stepping(i), file.text("reason", i))].push_back(
        error < infinity ? fmt::format("{} (error {:.0e})", file.scheme(i), error) : file.scheme(i));
  }
  std::string text;
  for (const auto& [reason, names] : by_reason)
    text += fmt::format("Dropped with {}\n  {}\n", reason, join_names(names, 4));
  return text;
}

std::string csv_cell(const std::string& text) {
  if (text.find_first_of(",\"\n") == std::string::npos) return text;
  std::string cell = "\"";
  for (const char c : text) cell += c == '"' ? "\"\"" : std::string(1, c);
  return cell + '"';
}

}  // namespace

RankingSource RankingSource::of(const Contents& contents) {
  const auto values = [&](const std::string& name) -> const auto& {
    return std::ranges::find(contents.datasets, name, &Contents::Dataset::name)->values;
  };
  return {contents.attributes,
          [=](const std::string& name) {
            const auto* integers = std::get_if<std::vector<std::int64_t>>(&values(name));
            return integers != nullptr ? std::vector<double>(integers->begin(), integers->end())
                                       : std::get<std::vector<double>>(values(name));
          },
          [=](const std::string& name) { return std::get<Strings>(values(name)); }};
}

std::string ranking_text(const RankingSource& source) {
  StoredRanking file(source);
  const Attributes& attributes = source.attributes;
  std::string text = answer_of(file, attributes);
  const auto paragraph = [&](const std::string& lines) { text += lines.empty() ? "" : "\n" + lines; };
  if (!file.ranked.empty()) paragraph(table_of(file));
  paragraph(dropped_of(file));
  paragraph(notes_of(file, attributes));
  return text;
}

std::string winners_command(const RankingSource& source) {
  StoredRanking file(source);
  if (file.ranked.empty()) return "";
  const std::string ranks = text_of(source.attributes, "ranks_per_pair");
  const std::string members = text_of(source.attributes, "population");
  std::string command = file.text("solve_command", file.ranked[0]);
  if (!members.empty()) command.replace(0, command.find(' '), "ensemble " + members);
  return fmt::format(
      "\nTo run the winner (for another library, find its own tolerances with tune(library=...)):\n  "
      "{}stiffbench {}\n",
      ranks.empty() ? "" : "mpirun -n " + ranks + " ", command);
}

std::string ranking_csv(const RankingSource& source, bool quiet) {
  StoredRanking file(source);
  const Attributes& attributes = source.attributes;
  // Standard output is kept for the CSV.
  const std::string notes =
      (file.ranked.empty() ? answer_of(file, attributes) : "") + notes_of(file, attributes);
  if (!quiet && !notes.empty())
    fmt::print(stderr, "stiffbench: on {}:\n{}", text_of(attributes, "model"), notes);
  std::string text = "rank,scheme,stepping,error,seconds,command\n";
  for (const std::size_t i : file.ranked) {
    text += fmt::format("{},{},{},{},{:.6g},{}\n", file.count("place", i), csv_cell(file.scheme(i)),
                        file.stepping(i), file.number("scaled_error", i), file.number("seconds", i),
                        csv_cell(file.text("solve_command", i)));
  }
  return text;
}

}  // namespace stiffbench
