"""The benchmark of disos beside its peers. Start it with `benches/run`."""

import os

# BLAS reads these when it is loaded, so they come before any import of NumPy.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")
# Otherwise the local runs would go to the user's own cluster.
os.environ.pop("DISOS_CLUSTER", None)
