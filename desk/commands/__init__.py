"""One module a subcommand, listed in `desk.cli`.

A command imports the engine and the service inside its function, so that `margin --help` stays quick.
"""
