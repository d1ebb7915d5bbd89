import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from asapjax.engine.compile import xla
from asapjax.engine.compile.devices import find_devices


def test_a_transposition_outside_a_fusion_is_kept():
    """XLA drops it unless the passes in `SKIPPED_PASSES` are skipped."""
    options = xla.options(find_devices("cpu")[0].platform, "cold")
    options["xla_disable_hlo_passes"] += ",fusion"
    random, product = np.random.default_rng(0), "dfya,fyk->dfka"
    arrays = [random.standard_normal(shape) for shape in ((16, 3, 24, 6), (3, 24, 2))]
    lowered, _ = xla.lower(lambda *each: jnp.einsum(product, *each), arrays, one_kernel=False)
    found = xla.compile_with(lowered, options)(*arrays)
    assert_allclose(found, np.einsum(product, *arrays), atol=1e-12)
