"""One measurement, saved by each format's own library in many layouts, gives its own events or a refusal."""

import numpy as np
import pytest

from jjtool.errors import InputError
from tests.measurements.common import DATA, assert_events, load
from tests.measurements.writers import WRITERS

LAYOUTS = 12


@pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)
def test_every_layout_gives_the_events_when_named_and_never_others(tmp_path, write):
    found_unaided = 0
    for seed in range(LAYOUTS):
        (folder := tmp_path / str(seed)).mkdir()
        path, keys = write(folder, DATA, np.random.default_rng(seed))
        assert_events(load(path, **keys))
        try:
            assert_events(load(path))
            found_unaided += 1
        except InputError as error:
            assert all(f"set data.{key} to" in str(error) and name in str(error) for key, name in keys.items())
    assert found_unaided


@pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)
def test_a_file_that_is_cut_off_is_refused_or_warned_of(tmp_path, write):
    for seed in range(4):
        (folder := tmp_path / str(seed)).mkdir()
        rng = np.random.default_rng(seed)
        path, keys = write(folder, DATA, rng)
        path.write_bytes(path.read_bytes()[: int(path.stat().st_size * rng.uniform(0.3, 0.99))])
        try:
            found = load(path, **keys)
        except InputError:
            continue
        if not any("cut off" in warning for warning in found.warnings):
            assert_events(found)
