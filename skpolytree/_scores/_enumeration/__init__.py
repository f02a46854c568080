"""Going through a table's parent sets, whatever scores them."""
