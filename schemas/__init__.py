"""What goes into and comes out of the engine: events, outputs and users' files."""
