"""`python -m gridloom`."""

from gridloom.cli import main

main()
