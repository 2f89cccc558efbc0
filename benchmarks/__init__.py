"""Our methods beside their peers. docs/benchmarks.md says how to run these."""

import os
import warnings

# Every figure is for one thread. This must come before NumPy loads.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
# Real maps get advice, as on a picture that is not registered, and that is part of the test.
warnings.filterwarnings("ignore", "depth: |frame ")

METHODS = ("eed", "nlr", "lr", "lrtv", "lrl0", "lrl0psi")
