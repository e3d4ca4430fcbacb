"""``python -m gemseo_bilevel_cat``, the same as the command."""

import sys

from gemseo_bilevel_cat.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

# GEMSEO imports this module with all the others, and ``python -m`` warns of a module that is
# already imported, unless it has a path.
__path__: list[str] = []
