"""What stands behind an `Optimizer`: it joins the state of a run to its search."""
