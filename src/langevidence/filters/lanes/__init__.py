"""The same arithmetic on many rows at once, in the processor's vector lanes.

A filter is sequential in time, so its speed has to come from running many parameter rows side by
side. A kernel is a plain function of one row, in numpy's operators and ufuncs. On first use it is
called with stand-ins that write its steps down for LLVM, as JAX traces a function. That compiles in
hundredths of a second, where numba takes seconds.

While it is traced, Python's own `if` and `for` see only shapes and options. To choose by a value,
use `np.where`; to loop over a table, `fold`, `scan` or `repeat`.
"""
