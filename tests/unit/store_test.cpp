#include <fstream>

#include "helpers.hpp"
#include "petsc/petsc_options.hpp"
#include "store/earlier_results.hpp"
#include "store/output_folder.hpp"

namespace stiffbench::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

/// Two units, each of which is two columns of a table with two rows.
Contents two_by_four() {
  Contents contents;
  contents.add_axis("row", Strings{"a", "b"});
  contents.add_index("column", 4);
  contents.reserved = {{"value", {"row", "column"}}, {"flag", {"column"}, Contents::Type::byte}};
  contents.attributes = {{"text", std::string("λ")}, {"pair", Vector{0.1, 2}}};
  return contents;
}

Region columns_of(std::size_t unit) {
  return {{"column", {2 * unit, 2}}};
}

UnitResult unit_of(Vector values) {
  return {{{"flag", std::vector<std::uint8_t>{7, 8}}, {"value", std::move(values)}}, "rec"};
}

TEST_F(InFolder, UnitsLandInTheirPlacesInAnyOrderAndAcrossRuns) {
  const auto path = folder / "file.h5";
  ResumableFile(path, {1, 2}, two_by_four(), {2, 3}).save(1, columns_of(1), unit_of({3, 4, 7, 8}));
  EXPECT_THAT(refusal([&] { ResumableFile::check_partial(path, {3, 2}); }), HasSubstr("different study"));
  EXPECT_THAT(refusal([&] { ResumableFile::check_partial(path, {1, 3}); }), HasSubstr("different version"));

  ResumableFile resumed(path, {1, 2}, two_by_four(), {2, 3});
  EXPECT_FALSE(resumed.load(0, columns_of(0)));
  const UnitResult kept = resumed.load(1, columns_of(1)).value();
  EXPECT_THAT(kept.get<double>("value"), ElementsAre(3, 4, 7, 8));
  EXPECT_EQ(kept.record, "rec");
  resumed.save(0, columns_of(0), unit_of({1, 2, 5, 6}));
  resumed.finish(two_by_four());

  EXPECT_THAT(read_numbers(path, "value"), ElementsAre(1, 2, 3, 4, 5, 6, 7, 8));
  EXPECT_THAT(read_numbers(path, "flag"), ElementsAre(7, 8, 7, 8));
  EXPECT_THAT(read_strings(path, "row"), ElementsAre("a", "b"));
  const Attributes attributes = read_attributes(path);
  EXPECT_EQ(text_of(attributes, "text") + text_of(attributes, "pair") + text_of(attributes, "study"),
            "λ[0.1, 2]0000000000000001");
}

TEST_F(InFolder, AUnitThatDoesNotFitTheTableIsAnError) {
  ResumableFile file(folder / "file.h5", {1, 2}, two_by_four(), {2, 3});
  EXPECT_THROW(file.save(0, columns_of(0), unit_of({1, 2, 3})), RunError);
  UnitResult lacking = unit_of({1, 2, 3, 4});
  lacking.values.erase("flag");
  EXPECT_THROW(file.save(0, columns_of(0), lacking), RunError);
  EXPECT_FALSE(file.was_saved(0));
}

TEST_F(InFolder, ARankOfAnEarlierRunCannotHarmAFileThatIsStartedAfresh) {
  const auto path = folder / "file.h5";
  const Invitation old = ResumableFile(path, {1, 2}, two_by_four(), {2, 3}).invitation();
  const auto straggler = SharedFile::open(old);
  ASSERT_TRUE(straggler);

  ResumableFile afresh(path, {5, 2}, two_by_four(), {2, 3});
  EXPECT_FALSE(SharedFile::open(old));
  const auto writer = SharedFile::open(afresh.invitation());
  afresh.save(0, writer->write(0, columns_of(0), unit_of({1, 2, 5, 6})), "rec");
  EXPECT_TRUE(afresh.has_arrived(0, columns_of(0)));
  afresh.save(1, columns_of(1), unit_of({3, 4, 7, 8}));
  straggler->write(0, columns_of(0), unit_of({0, 0, 0, 0}));
  afresh.finish(two_by_four());
  EXPECT_THAT(read_numbers(path, "value"), ElementsAre(1, 2, 3, 4, 5, 6, 7, 8));
}

TEST_F(InFolder, APartialFileKeepsTheWorkersThatItWasCutFor) {
  const auto path = folder / "file.h5";
  EXPECT_FALSE(ResumableFile::workers_of(path, {1, 2}));
  const ResumableFile file(path, {1, 2}, two_by_four(), {.units = 2, .record_size = 3, .workers = 40});
  EXPECT_EQ(ResumableFile::workers_of(path, {1, 2}), 40);
  EXPECT_FALSE(ResumableFile::workers_of(path, {1, 3}));
}

TEST_F(InFolder, AClaimedFileIsRefusedAndItsNeighbourIsNot) {
  const OutputFolder first(folder, {"a.h5"});
  EXPECT_THROW(OutputFolder(folder, {"a.h5"}), RunError);
  EXPECT_NO_THROW(OutputFolder(folder, {"b.h5"}));
}

TEST_F(InFolder, AFileThatIsSetAsideReplacesNone) {
  for (const char* expected : {"m_n5.h5", "m_n5.2.h5"}) {
    std::ofstream(folder / "m_n5.h5") << "text";
    EXPECT_EQ(set_aside(folder / "m_n5.h5"), folder / "superseded" / expected);
  }
  EXPECT_TRUE(read_attributes(folder / "superseded" / "m_n5.h5").empty());
}

TEST(PetscOptions, OnlyThoseThatCanChangeAResultCount) {
  EXPECT_EQ(format_options(
                parse_solver_options("-PC_type ilu -log_view :a.txt -ksp_monitor -a -1e-3 -b -ksp_view")),
            "-a -1e-3 -b -pc_type ilu");
}

}  // namespace
}  // namespace stiffbench::test
