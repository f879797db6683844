"""This package is the tracer, which compiles a function of one row to run on many rows at once.

A filter is sequential in time, so its speed has to come from working on many sets of parameters
side by side. These terms are used throughout:

- A row is one set of inputs, usually a value for each of a model's parameters.
- A lane is one slot of a processor's vector register. Each lane works on one row.
- A kernel is a plain function of one row, written in numpy's operators and ufuncs.
- To trace a kernel is to call it once with placeholders (`Value`), which record each operation as
  LLVM's assembly language, much as JAX traces a function. LLVM then compiles that record.
- The annotation `Lanes` marks a number that may differ from lane to lane.

While a kernel is traced, Python's own `if` and `for` see only shapes and options. To choose by a
value, use `np.where`; to loop over a table, use `fold`, `scan` or `repeat`.

An operation either gives numpy's answer, also for NaN, infinities, signed zeros and denormal
numbers, or raises a TracingError while it is traced. These are the only differences from numpy:

- A product and a sum may be fused, and so rounded once instead of twice.
- Powers and elementary functions may be a few units in the last place off, and exp(x) |x| more.
- scipy's `erf` and `ndtr` are approximated, to within 1.5·10⁻⁷.
- A small negative whole power is 0 where numpy's would be a denormal number.
- Within a function that is marked `sparse`, a constant zero cancels even NaN.

A user's function, which may work on vectors and matrices, is first turned into a list of operations
on single numbers by `recording.py`. A kernel takes that as an option, and replays it.

docs/development.md says why the tracer is used in place of numba, and how to debug a kernel.
"""
