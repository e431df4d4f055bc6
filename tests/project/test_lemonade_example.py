import runpy

import pytest

from tests.kit import ROOT, several_seeds


@pytest.mark.slow
def test_the_simulated_taster_is_led_to_a_lemonade_near_the_best():
    example = runpy.run_path(str(ROOT / "examples" / "lemonade.py"))
    for seed, usually in several_seeds():
        result = example["campaign"](seed)
        assert len(result.rankings) == 8
        with usually:  # Only one with fresh mint can be liked above 0.
            assert example["liking"](**result.params) > 0.1
