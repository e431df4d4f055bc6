"""A detection limit that leaves no possible reading is a mistake in its cell."""

import pytest

from asktell import InvalidValue, Optimizer, Real
from asktell.files.sheets.importing import import_sheet


@pytest.mark.parametrize("dry_run", [True, False])
def test_a_dry_run_refuses_what_the_import_does(dry_run: bool) -> None:
    opt = Optimizer({"x": Real(0, 1)}, objectives={"y": "max"}, output_bounds={"y": (0, 9)}, seed=1)
    with pytest.raises(InvalidValue, match=r"Row 2, column 'y'.* < 0.* Row 3, column 'y'.* > 9"):
        import_sheet(opt, b"x,y\n0.1,<0\n0.2,>9\n0.3,5\n", dry_run=dry_run)
    assert import_sheet(opt, b"x,y\n0.1,>0\n0.2,<9\n0.3,0\n", dry_run=dry_run).added == 3
