#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "hand_coded.hpp"
#include "peers.hpp"

namespace peers {
namespace {

template <class Model>
class Cvode {
 public:
  Cvode() {
#if SUNDIALS_VERSION_MAJOR >= 7
    SUNContext_Create(SUN_COMM_NULL, &context_);
#else
    SUNContext_Create(nullptr, &context_);
#endif
    y_ = N_VNew_Serial(Model::size, context_);
    matrix_ = SUNDenseMatrix(Model::size, Model::size, context_);
    linear_ = SUNLinSol_Dense(y_, matrix_, context_);
    memory_ = CVodeCreate(CV_BDF, context_);
    N_VConst(0, y_);
    CVodeInit(memory_, rhs, 0, y_);
    CVodeSetLinearSolver(memory_, linear_, matrix_);
    CVodeSetJacFn(memory_, jacobian);
    CVodeSetMaxNumSteps(memory_, 1'000'000);
  }
  Cvode(const Cvode&) = delete;
  Cvode& operator=(const Cvode&) = delete;
  ~Cvode() {
    CVodeFree(&memory_);
    SUNLinSolFree(linear_);
    SUNMatDestroy(matrix_);
    N_VDestroy(y_);
    SUNContext_Free(&context_);
  }

  std::vector<double> solve(std::vector<double> y, double end, double rtol, double atol) {
    std::ranges::copy(y, N_VGetArrayPointer(y_));
    CVodeReInit(memory_, 0, y_);
    CVodeSStolerances(memory_, rtol, atol);
    double t = 0;
    if (CVode(memory_, end, y_, &t, CV_NORMAL) < 0) N_VConst(std::nan(""), y_);
    std::copy_n(N_VGetArrayPointer(y_), y.size(), y.begin());
    return y;
  }

 private:
  static int rhs(double /*t*/, N_Vector y, N_Vector f, void* /*data*/) {
    Model::rhs(NV_DATA_S(y), NV_DATA_S(f));
    return 0;
  }
  static int jacobian(double /*t*/, N_Vector y, N_Vector /*f*/, SUNMatrix l, void* /*data*/,
                      N_Vector /*work1*/, N_Vector /*work2*/, N_Vector /*work3*/) {
    Model::jacobian(NV_DATA_S(y), SM_DATA_D(l));
    return 0;
  }

  SUNContext context_ = nullptr;
  N_Vector y_;
  SUNMatrix matrix_;
  SUNLinearSolver linear_;
  void* memory_;
};

template <class Model>
Solver solver_for(const std::vector<double>& y0, double end) {
  return [cvode = std::make_shared<Cvode<Model>>(), y0, end](double rtol, double atol) {
    return cvode->solve(y0, end, rtol, atol);
  };
}

}  // namespace

Solver cvode_solver(const std::string& model, const std::vector<double>& y0, double end) {
  if (model.starts_with("hires")) return solver_for<Hires>(y0, end);
  return model.starts_with("robertson") ? solver_for<Robertson>(y0, end) : solver_for<Pollution>(y0, end);
}

}  // namespace peers
