"""`python -m karush_service` is the `karush` command."""

from karush_service.cli import main

main()
