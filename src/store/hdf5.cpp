#include "store/hdf5.hpp"

#include <fmt/ranges.h>
#include <hdf5.h>
#include <hdf5_hl.h>

#include <algorithm>
#include <cstdlib>
#include <numeric>

#include "store/size_limit.hpp"
#include "support/error.hpp"
#include "support/handle.hpp"
#include "support/text.hpp"

#define CHECK_HDF5(call) checked((call), #call)

namespace stiffbench {
namespace {

void release(hid_t* id) {
  if (*id >= 0) H5Idec_ref(*id);
}
using Id = Handle<hid_t, release>;

template <class Result>
Result checked(Result result, std::string_view call) {
  if (result < 0) fail("HDF5's {} failed", call.substr(0, call.find('(')));
  return result;
}

void start_library() {
  // Its locks fail on some NFS and Lustre mounts, and a run claims its files itself.
  setenv("HDF5_USE_FILE_LOCKING", "FALSE", 0);
  H5dont_atexit();  // which crashes after a failed write
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

Id text_type() {
  Id type(CHECK_HDF5(H5Tcopy(H5T_C_S1)));
  CHECK_HDF5(H5Tset_size(type, H5T_VARIABLE));
  CHECK_HDF5(H5Tset_cset(type, H5T_CSET_UTF8));
  return type;
}

hid_t native(const double* /*values*/) {
  return H5T_NATIVE_DOUBLE;
}

hid_t native(const std::int64_t* /*values*/) {
  return H5T_NATIVE_INT64;
}

/// The default driver resolves links, and so cannot open a file that has no name but /proc/self/fd/N.
Id create_file(const std::filesystem::path& path) {
  const Id access(CHECK_HDF5(H5Pcreate(H5P_FILE_ACCESS)));
  CHECK_HDF5(H5Pset_fapl_stdio(access));
  return Id(CHECK_HDF5(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access)));
}

/// One that is no file to the system, and so knows no limit on its size.
Id create_draft() {
  constexpr std::size_t growth = std::size_t{1} << 20U;
  const Id access(CHECK_HDF5(H5Pcreate(H5P_FILE_ACCESS)));
  CHECK_HDF5(H5Pset_fapl_core(access, growth, false));
  return Id(CHECK_HDF5(H5Fcreate("/dev/null/draft", H5F_ACC_TRUNC, H5P_DEFAULT, access)));
}

class Writer {
 public:
  /// Without `reserves`, the reserved datasets get no room.
  Writer(Id file, const Contents& contents, bool reserves)
      : contents_(contents), file_(std::move(file)), reserves_(reserves) {}

  [[nodiscard]] std::uint64_t size() const {
    return static_cast<std::uint64_t>(CHECK_HDF5(H5Fget_file_image(file_, nullptr, 0)));
  }

  std::map<std::string, Extent> run() {
    std::map<std::string, Extent> extents;
    for (const Contents::Reserved& dataset : contents_.reserved) {
      const std::array types{H5T_NATIVE_DOUBLE, H5T_NATIVE_INT64, H5T_NATIVE_UINT8};
      const hid_t id =
          create(dataset.name, dataset.axes, types[static_cast<std::size_t>(dataset.type)], reserves_);
      extents[dataset.name] = {H5Dget_offset(id), H5Dget_storage_size(id)};
    }
    for (const Contents::Dataset& dataset : contents_.datasets) {
      std::visit([&](const auto& values) { write(dataset, values); }, dataset.values);
    }
    attach_scales();
    for (const auto& attribute : contents_.attributes) {
      std::visit([&](const auto& value) { annotate(attribute.first, value); }, attribute.second);
    }
    CHECK_HDF5(H5Fflush(file_, H5F_SCOPE_LOCAL));
    return extents;
  }

 private:
  hid_t create(const std::string& name, const Strings& axes, hid_t type, bool reserve) {
    std::vector<hsize_t> shape;
    for (const std::string& axis : axes) shape.push_back(contents_.lengths.at(axis));
    const Id space(CHECK_HDF5(H5Screate_simple(static_cast<int>(shape.size()), shape.data(), nullptr)));
    const Id properties(CHECK_HDF5(H5Pcreate(H5P_DATASET_CREATE)));
    if (reserve) {
      CHECK_HDF5(H5Pset_alloc_time(properties, H5D_ALLOC_TIME_EARLY));
      CHECK_HDF5(H5Pset_fill_time(properties, H5D_FILL_TIME_NEVER));
    }
    Id id(CHECK_HDF5(H5Dcreate2(file_, name.c_str(), type, space, H5P_DEFAULT, properties, H5P_DEFAULT)));
    return open_.try_emplace(name, axes, std::move(id)).first->second.second;
  }

  void write(const Contents::Dataset& dataset, hid_t type, const void* data) {
    CHECK_HDF5(
        H5Dwrite(create(dataset.name, dataset.axes, type, false), type, H5S_ALL, H5S_ALL, H5P_DEFAULT, data));
  }
  template <class Number>
  void write(const Contents::Dataset& dataset, const std::vector<Number>& values) {
    write(dataset, native(values.data()), values.data());
  }
  void write(const Contents::Dataset& dataset, const Strings& values) {
    std::vector<const char*> pointers;
    for (const std::string& value : values) pointers.push_back(value.c_str());
    write(dataset, text_, pointers.data());
  }

  void attach_scales() {
    for (const auto& [axis, length] : contents_.lengths)
      CHECK_HDF5(H5DSset_scale(open_.at(axis).second, axis.c_str()));
    for (const auto& [name, dataset] : open_) {
      const auto& [axes, id] = dataset;
      for (unsigned i = 0; i < axes.size() && axes[i] != name; ++i)
        CHECK_HDF5(H5DSattach_scale(id, open_.at(axes[i]).second, i));
    }
  }

  void annotate(const std::string& name, hid_t type, hid_t raw_space, const void* data) {
    const Id space(CHECK_HDF5(raw_space));
    const Id attribute(CHECK_HDF5(H5Acreate2(file_, name.c_str(), type, space, H5P_DEFAULT, H5P_DEFAULT)));
    CHECK_HDF5(H5Awrite(attribute, type, data));
  }
  template <class Number>
  void annotate(const std::string& name, const Number& value) {
    annotate(name, native(&value), H5Screate(H5S_SCALAR), &value);
  }
  template <class Number>
  void annotate(const std::string& name, const std::vector<Number>& values) {
    const hsize_t length = values.size();
    annotate(name, native(values.data()), H5Screate_simple(1, &length, nullptr), values.data());
  }
  void annotate(const std::string& name, const std::string& value) {
    const char* text = value.c_str();
    annotate(name, text_, H5Screate(H5S_SCALAR), &text);
  }

  const Contents& contents_;
  Id file_;
  bool reserves_;
  Id text_ = text_type();
  std::map<std::string, std::pair<Strings, Id>> open_;
};

/// HDF5 crashes as it cleans up after a failed write, so none may fail. The limit holds for a file in memory
/// too.
void check_size_limit(const Contents& contents) {
  // HDF5 hands out room in blocks of this size, so each dataset can leave such a gap.
  constexpr std::uint64_t block_size = 2048;
  const std::optional<std::uint64_t> limit = file_size_limit();
  if (!limit) return;
  Writer draft(create_draft(), contents, false);
  draft.run();
  std::uint64_t size = draft.size() + 2 * block_size;
  for (const Contents::Reserved& dataset : contents.reserved) {
    std::uint64_t bytes = dataset.element_size();
    for (const std::string& axis : dataset.axes) bytes *= contents.lengths.at(axis);
    size += bytes + block_size;
  }
  if (size > *limit)
    fail("the result file needs {} or more; {}, and the same command will resume",
         format_bytes(static_cast<double>(size)), size_limit_remedy());
}

Id open_to_read(const std::filesystem::path& path) {
  start_library();
  return Id(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
}

/// `read(type, memory)` reads all elements of `space`, and is negative if it fails.
template <class Element, class Read>
std::optional<std::vector<Element>> read_all(const Id& space, Read read) {
  const hssize_t count = H5Sget_simple_extent_npoints(space);
  if (count < 0) return std::nullopt;
  std::vector<Element> values(static_cast<std::size_t>(count));
  if constexpr (std::is_same_v<Element, std::string>) {
    std::vector<char*> raw(values.size());
    if (read(text_type(), raw.data()) < 0) return std::nullopt;
    for (std::size_t i = 0; i < raw.size(); ++i) {
      const std::unique_ptr<char, decltype(&H5free_memory)> text(raw[i], H5free_memory);
      if (text) values[i] = text.get();
    }
  } else if (read(native(values.data()), values.data()) < 0) {
    return std::nullopt;
  }
  return values;
}

template <class Element>
void read_attribute(hid_t attribute, const char* name, Attributes& into) {
  const Id space(H5Aget_space(attribute));
  auto values =
      read_all<Element>(space, [&](hid_t type, void* memory) { return H5Aread(attribute, type, memory); });
  if (values && H5Sget_simple_extent_type(space) == H5S_SCALAR) {
    into[name] = std::move((*values)[0]);
  } else if constexpr (!std::is_same_v<Element, std::string>) {
    if (values) into[name] = std::move(*values);
  }
}

herr_t collect_attribute(hid_t file, const char* name, const H5A_info_t* /*info*/,
                         void* attributes) noexcept {
  const Id attribute(H5Aopen(file, name, H5P_DEFAULT));
  const H5T_class_t kind = H5Tget_class(Id(H5Aget_type(attribute)));
  Attributes& into = *static_cast<Attributes*>(attributes);
  if (kind == H5T_STRING) read_attribute<std::string>(attribute, name, into);
  if (kind == H5T_INTEGER) read_attribute<std::int64_t>(attribute, name, into);
  if (kind == H5T_FLOAT) read_attribute<double>(attribute, name, into);
  return 0;
}

template <class Element>
std::vector<Element> read_dataset(const std::filesystem::path& path, const std::string& name) {
  const Id file = open_to_read(path);
  const Id dataset(H5Dopen2(file, name.c_str(), H5P_DEFAULT));
  auto values = read_all<Element>(Id(H5Dget_space(dataset)), [&](hid_t type, void* memory) {
    return H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, memory);
  });
  if (!values) fail("cannot read '{}' in {}; compute the file again with --force", name, path.string());
  return std::move(*values);
}

}  // namespace

std::map<std::string, Extent> write_hdf5(const std::filesystem::path& path, const Contents& contents) {
  start_library();
  check_size_limit(contents);
  return Writer(create_file(path), contents, true).run();
}

Attributes read_attributes(const std::filesystem::path& path) {
  Attributes attributes;
  H5Aiterate2(open_to_read(path), H5_INDEX_NAME, H5_ITER_NATIVE, nullptr, collect_attribute, &attributes);
  return attributes;
}

std::vector<double> read_numbers(const std::filesystem::path& path, const std::string& dataset) {
  return read_dataset<double>(path, dataset);
}

Strings read_strings(const std::filesystem::path& path, const std::string& dataset) {
  return read_dataset<std::string>(path, dataset);
}

std::string hdf5_version() {
  return fmt::format("HDF5 {}.{}.{}", H5_VERS_MAJOR, H5_VERS_MINOR, H5_VERS_RELEASE);
}

}  // namespace stiffbench
