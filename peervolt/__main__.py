"""`python -m peervolt` is the `peervolt` command."""

from peervolt._cli import main

if __name__ == "__main__":
    main()
