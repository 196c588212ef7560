"""Lets `python -m mendwatch` stand for the command."""

from mendwatch.cli import main

if __name__ == "__main__":
    main()
