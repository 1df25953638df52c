"""A seeded simulated market, and the views of it that `margin demo` shows."""
