"""Back into the user's own dtypes and frames."""
