"""`python -m asapjax` is the `asapjax` command."""

from asapjax.cli.main import main

if __name__ == "__main__":
    main()
