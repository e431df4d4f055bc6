"""The `info` of a result."""

from types import SimpleNamespace

import pytest

from asktell import InvalidType, Optimizer


@pytest.mark.parametrize("size", [(640, 480), len], ids=["as an image", "as a tensor"])
def test_an_object_with_a_size_is_refused_like_any_other(size):
    with pytest.raises(InvalidType, match="info may hold"):
        Optimizer({"a": (0, 1)}, seed=0).add([0.5], 1.0, info={"it": SimpleNamespace(size=size)})
