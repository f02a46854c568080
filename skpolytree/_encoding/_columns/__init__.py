"""The kinds of fitted column."""
