"""`python -m gustline` is the `gustline` command."""

from gustline.cli.main import main

if __name__ == "__main__":
    main()
