"""The integral equations of one run, and the curves inside them."""
