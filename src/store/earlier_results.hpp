// What a run makes of the finished files that it finds in its folder.
#pragma once

#include "store/header.hpp"

namespace stiffbench {

/// Refuses a folder or the like under the name of the file or of its partial file.
void check_name_is_free(const std::filesystem::path& path);

/// If the file is there, the line to print for skipping it. Refuses a file of another study.
/// `format_1_choices` is what format 1 put into its checksum for this kind of study; nothing if format 1
/// could not hold the study.
std::optional<std::string> check_finished(const std::filesystem::path& path, const Header& header,
                                          const std::optional<std::string>& format_1_choices);

/// If another build made the file for the same study with fewer schemes: those that it lacks.
Strings schemes_added_since(const std::filesystem::path& path, Header header,
                            const std::optional<std::string>& format_1_choices);

struct OutdatedFile {
  std::filesystem::path path;
  std::string model;
  std::string kind;
};

/// The folder's results for these models that were made from another text of the model.
std::vector<OutdatedFile> find_outdated(const std::filesystem::path& folder,
                                        const std::vector<Model>& models);

/// Moves a file into the subfolder `superseded`, without replacing any there. Returns its new path.
std::filesystem::path set_aside(const std::filesystem::path& path);

}  // namespace stiffbench
