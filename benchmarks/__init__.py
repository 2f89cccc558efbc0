"""Our methods beside their peers. docs/benchmarks.md says how to run these."""

import os
import warnings

# Every figure is for one thread. This must come before NumPy loads.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
# Some real pictures are not registered to their maps, and that is part of the test.
warnings.filterwarnings("ignore", "depth: its guide")

METHODS = ("eed", "nlr", "lr", "lrtv", "lrl0", "lrl0psi")
