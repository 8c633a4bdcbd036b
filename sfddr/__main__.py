"""`python -m sfddr`."""

from sfddr.cli.app import main

if __name__ == "__main__":
    main()
