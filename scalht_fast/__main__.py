"""`python -m scalht_fast` is the `scalht` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
