"""`python -m desk` is the `margin` command."""

from desk.cli import main

main()
