#include "petsc/petsc.hpp"

#include <algorithm>
#include <array>

#include "petsc/runtime.hpp"
#include "support/error.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

/// PETSc keeps a rank's own columns in one matrix and its ghosts in another. A pattern's row has them in that
/// order.
void set_spread_values(Mat matrix, In values) {
  struct Half {
    Mat matrix = nullptr;
    const PetscInt* row_start = nullptr;
    PetscScalar* entries = nullptr;
  };
  std::array<Half, 2> halves;
  PetscInt rows = 0;
  PetscBool done = PETSC_FALSE;
  CHECK_PETSC(MatMPIAIJGetSeqAIJ(matrix, &halves[0].matrix, &halves[1].matrix, nullptr));
  for (Half& half : halves) {
    CHECK_PETSC(
        MatGetRowIJ(half.matrix, 0, PETSC_FALSE, PETSC_FALSE, &rows, &half.row_start, nullptr, &done));
    CHECK_PETSC(MatSeqAIJGetArray(half.matrix, &half.entries));
  }
  const double* next = values.data();
  for (PetscInt i = 0; i < rows; ++i) {
    for (const Half& half : halves) {
      for (PetscInt k = half.row_start[i]; k < half.row_start[i + 1]; ++k) half.entries[k] = *next++;
    }
  }
  for (Half& half : halves) {
    CHECK_PETSC(MatSeqAIJRestoreArray(half.matrix, &half.entries));
    CHECK_PETSC(
        MatRestoreRowIJ(half.matrix, 0, PETSC_FALSE, PETSC_FALSE, &rows, &half.row_start, nullptr, &done));
  }
  CHECK_PETSC(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));  // which marks the whole as changed
  CHECK_PETSC(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

}  // namespace

void check_petsc(PetscErrorCode code, const char* call) {
  if (code == 0) return;
  const std::string_view text = call;
  const std::string_view name = text.substr(0, text.find('('));
  if (code == PETSC_ERR_MEM) fail("out of memory in PETSc's {}", name);
  const std::string message = fmt::format("PETSc's {} failed: {}", name, trim(last_petsc_error()));
  if (code == PETSC_ERR_ARG_UNKNOWN_TYPE || code == PETSC_ERR_MISSING_FACTOR)
    bad_input("{} (check the options after --)", message);
  throw RunError(message);
}

std::string all_petsc_options() {
  char* raw = nullptr;
  CHECK_PETSC(PetscOptionsGetAll(nullptr, &raw));
  std::string text = raw;
  CHECK_PETSC(PetscFree(raw));
  return text;
}

PrivateOptions::PrivateOptions(const std::string& command_line) {
  CHECK_PETSC(PetscOptionsCreate(database_.out()));
  CHECK_PETSC(PetscOptionsInsertString(database_, command_line.c_str()));
  CHECK_PETSC(PetscOptionsPush(database_));
}

PrivateOptions::~PrivateOptions() {
  PetscOptionsPop();
}

VecHandle wrap(In values) {
  VecHandle vector;
  CHECK_PETSC(
      VecCreateSeqWithArray(PETSC_COMM_SELF, 1, petsc_int(values.size()), values.data(), vector.out()));
  return vector;
}

VecView::VecView(const Group& group, std::size_t size) {
  const PetscInt n = petsc_int(size);
  if (group.alone()) {
    CHECK_PETSC(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, nullptr, vector_.out()));
  } else {
    CHECK_PETSC(VecCreateMPIWithArray(communicator_of(group), 1, n, PETSC_DECIDE, nullptr, vector_.out()));
  }
}

Vec VecView::operator()(In values) {
  if (std::exchange(placed_, true)) CHECK_PETSC(VecResetArray(vector_));
  CHECK_PETSC(VecPlaceArray(vector_, values.data()));
  return vector_;
}

MatHandle make_aij(const Pattern& pattern) {
  const std::vector<PetscInt> rows(pattern.row_start.begin(), pattern.row_start.end());
  std::vector<PetscInt> columns(pattern.column.begin(), pattern.column.end());
  const PetscInt n = petsc_int(pattern.size());
  const PetscInt whole = petsc_int(pattern.whole_size());
  MatHandle matrix;
  CHECK_PETSC(MatCreate(communicator_of(pattern.group()), matrix.out()));
  CHECK_PETSC(MatSetSizes(matrix, n, n, whole, whole));
  CHECK_PETSC(MatSetType(matrix, pattern.group().alone() ? MATSEQAIJ : MATMPIAIJ));
  if (pattern.group().alone()) {
    CHECK_PETSC(MatSeqAIJSetPreallocationCSR(matrix, rows.data(), columns.data(), nullptr));
    return matrix;
  }
  for (PetscInt& column : columns)
    column = petsc_int(pattern.part.place_of(static_cast<std::size_t>(column)));
  for (std::size_t i = 0; i < pattern.size(); ++i)
    std::sort(columns.begin() + rows[i], columns.begin() + rows[i + 1]);
  CHECK_PETSC(MatMPIAIJSetPreallocationCSR(matrix, rows.data(), columns.data(), nullptr));
  CHECK_PETSC(MatSetOption(matrix, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  return matrix;
}

void set_values(Mat matrix, In values) {
  PetscBool spread = PETSC_FALSE;
  CHECK_PETSC(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(matrix), MATMPIAIJ, &spread));
  if (spread == PETSC_TRUE) return set_spread_values(matrix, values);
  PetscScalar* entries = nullptr;
  CHECK_PETSC(MatSeqAIJGetArray(matrix, &entries));
  std::ranges::copy(values, entries);
  CHECK_PETSC(MatSeqAIJRestoreArray(matrix, &entries));  // which also marks the matrix as changed
}

}  // namespace stiffbench
