import errno
import io
import math

import numpy as np
import pytest

from sketchd_core.storage.blobs import BlobStore
from sketchd_core.storage.scanning import NotFinite
from sketchd_core.storage.write_behind import WriteBehind
from tests import chance


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.int32])
def test_large_and_small_arrays_are_stored_and_measured(tmp_path, dtype, order):
    large = (1e3 * chance.generator([1]).standard_normal((100_003, 7))).astype(dtype, order)
    arrays = {"before": large[:3, 0], "large": large, "empty": large[:0], "after": large[:700]}
    blobs = BlobStore(tmp_path)
    for name, ref in blobs.write("blob", arrays).items():
        np.testing.assert_array_equal(blobs.load(ref), arrays[name], strict=True)
        entries = arrays[name].real.astype(float).ravel()
        assert ref.squares == pytest.approx(math.fsum((entries**2).tolist()), rel=1e-14)
        assert ref.largest == np.abs(entries).max(initial=0)


def test_a_late_nan_is_refused_by_position_and_leaves_no_file(tmp_path):
    array = np.ones(2_000_000)
    array[1_900_001] = np.nan
    with pytest.raises(NotFinite) as refusal:
        BlobStore(tmp_path).write("blob", {"values": array})
    assert refusal.value.index == 1_900_001
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_failure_of_the_last_write_is_not_lost():
    class Full(io.BytesIO):
        def write(self, piece):
            raise OSError(errno.ENOSPC, "full")

    with pytest.raises(OSError, match="full"), WriteBehind(Full(), to_disk=False) as sink:
        sink.write(bytes(3 << 20))
