"""``python -m gemseo_bilevel_cat``, the same as the command."""

import sys

from gemseo_bilevel_cat.cli.main import main

# GEMSEO imports this module with all the others.
if __name__ == "__main__":
    sys.exit(main())
