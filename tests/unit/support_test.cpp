#include <zlib.h>

#include <filesystem>

#include "helpers.hpp"
#include "petsc/lapack.hpp"
#include "support/double_double.hpp"
#include "support/handle.hpp"
#include "support/matrix.hpp"

namespace stiffbench::test {
namespace {

using testing::HasSubstr;

TEST(Text, IsDecodedToUtf8WithLineFeeds) {
  using namespace std::string_view_literals;
  EXPECT_EQ(decode("\xFF\xFE\xBA\x03\r\0\n\0"sv), "\u03BA\n");
  EXPECT_EQ(decode("\xEF\xBB\xBFx\ry\x1A"), "x\ny");
  EXPECT_EQ(decode("caf\xE9!"), "caf\uFFFD!");
}

TEST(Text, HelpsWithMessages) {
  EXPECT_EQ(suggest("sapn", {"name", "span"}, "keys"), "; did you mean 'span'? (keys are name, span)");
  EXPECT_EQ(suggest("zzzz", {"name", "span"}, "keys"), " (keys are name, span)");
  EXPECT_EQ(join_names({"a", "b", "c"}, 2), "a, b and 1 more");
  EXPECT_EQ(format_bytes(1.5e6), "1.5 MB");
}

TEST_F(InFolder, ACompressedFileIsReadWithinTheLimit) {
  const std::filesystem::path path = folder / "a.xml.gz";
  const auto compress = [&](const std::string& text, int copies) {
    const std::unique_ptr<gzFile_s, decltype(&gzclose)> file(gzopen(path.c_str(), "wb1"), gzclose);
    for (int i = 0; i < copies; ++i) gzputs(file.get(), text.c_str());
  };
  compress("one\r\ntwo", 1);
  EXPECT_EQ(read_source(path, "file").text, "one\ntwo");
  std::filesystem::resize_file(path, std::filesystem::file_size(path) - 4);
  EXPECT_THAT(refusal([&] { read_source(path, "file"); }), HasSubstr("cut short"));
  compress(std::string(1U << 20U, ' '), 65);
  EXPECT_THAT(refusal([&] { read_source(path, "file"); }), HasSubstr("64 MiB at most"));
}

TEST(DoubleDouble, KeepsWhatADoubleLoses) {
  const DoubleDouble near_one = 1 + 0x1p-30;
  EXPECT_EQ((near_one * near_one).lo, 0x1p-60);
  EXPECT_EQ((DoubleDouble(1) + 0x1p-80 - 1).hi, 0x1p-80);
  EXPECT_DOUBLE_EQ((DoubleDouble(1) / 3).lo, 0x1p-54 / 3);
}

TEST(Matrix, MeetsClosedForms) {
  Matrix turn(2, 2);
  turn.values() = {0, 3, -3, 0};
  EXPECT_LE(distance(lapack::exp_minus_identity(turn).values(),
                     Vector{std::cos(3) - 1, std::sin(3), -std::sin(3), std::cos(3) - 1}),
            1e-14);
  EXPECT_LE(distance(inverse(turn).value().values(), Vector{0, -1.0 / 3, 1.0 / 3, 0}), 1e-16);
  EXPECT_NEAR(eigensystem(turn).value().values[0].imag(), 3, 1e-14);
  Matrix ones(2, 2);
  ones.values() = {1, 1, 1, 1};
  EXPECT_FALSE(inverse(ones));
  EXPECT_LE(distance(pseudo_inverse(ones).values(), Vector(4, 0.25)), 1e-15);
}

void count_release(int** count) {
  ++**count;
}

TEST(Handle, ReleasesOnce) {
  int releases = 0;
  {
    Handle<int*, count_release> first(&releases);
    const Handle<int*, count_release> second(std::move(first));
    EXPECT_EQ(releases, 0);
  }
  EXPECT_EQ(releases, 1);
}

}  // namespace
}  // namespace stiffbench::test
