/* Solves one model many times, in the caller's process. It needs only libstiffbench-core. See solver.md. */
#ifndef STIFFBENCH_SOLVER_H
#define STIFFBENCH_SOLVER_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* What the functions return. They are the program's exit statuses. */
enum { STIFFBENCH_OK = 0, STIFFBENCH_FAILED = 1, STIFFBENCH_BAD_INPUT = 2, STIFFBENCH_STOPPED = 75 };

/* Calls on one solver take turns. To work side by side, give each thread a copy. */
typedef struct stiffbench_solver stiffbench_solver;

/* These two return NULL if there is no memory. A copy shares the loaded model, and may outlive its original.
 */
stiffbench_solver* stiffbench_create(void);
stiffbench_solver* stiffbench_copy(stiffbench_solver* solver);
void stiffbench_destroy(stiffbench_solver* solver);

/* Why the last call did not return STIFFBENCH_OK. Like every text here, it lasts until the next call that
 * does work. */
const char* stiffbench_message(const stiffbench_solver* solver);

/* Before loading: an option of `stiffbench solve`, without its dashes. They are scheme, rtol, atol, steps,
 * jacobian, interpolate, max-steps, set, span and cells. Values are checked when the model is loaded.
   A flag takes "true". A wrong name or value is reported by `stiffbench_load`. */
int stiffbench_option(stiffbench_solver* solver, const char* name, const char* value);
/* A built-in model, a model file or an SBML file. */
int stiffbench_load(stiffbench_solver* solver, const char* model);

/* The parameters and states whose values the calls below give, and the columns that they get, as lists with
 * commas. NULL or "" means no names, and the states as columns, which is how a solver starts. */
int stiffbench_select(stiffbench_solver* solver, const char* names, const char* columns);
size_t stiffbench_column_count(const stiffbench_solver* solver);
const char* stiffbench_column_name(const stiffbench_solver* solver, size_t column);

/* Fills y[column][time]. The times may come in any order. If it fails, y is NaN from there on. */
int stiffbench_solve(stiffbench_solver* solver, size_t time_count, const double* times, const double* values,
                     double* y);

/* Takes values[member][name], and fills y[member][column][time] and status[member], which is 0 for a member
 * that reached the last time. If some did not, it returns STIFFBENCH_FAILED, and the others' results stand.
 */
int stiffbench_solve_members(stiffbench_solver* solver, size_t time_count, const double* times,
                             size_t member_count, const double* values, double* y, int* status, int threads);
/* Why a member of the last call stopped short, or "". */
const char* stiffbench_member_message(const stiffbench_solver* solver, size_t member);

/* A long call asks this function about twenty times a second, on the calling thread, and returns
 * STIFFBENCH_STOPPED if the answer is not 0. */
void stiffbench_stop_if(stiffbench_solver* solver, int (*should_stop)(void* context), void* context);

#ifdef __cplusplus
}
#endif

#endif
