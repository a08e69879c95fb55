"""`python -m bandstore`."""

from bandstore.cli import main

if __name__ == "__main__":
    main()
