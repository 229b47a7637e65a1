"""`python -m ccadvisor`."""

from ccadvisor.cli.main import main

main()
