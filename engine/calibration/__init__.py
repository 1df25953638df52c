"""Where margin parameters come from, and whether they hold. Pure functions of price histories."""
