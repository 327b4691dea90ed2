"""`python -m simreg`."""

import os
import sys

if __name__ == "__main__":
    # Python puts the current folder first, where a model called queue.py would hide the standard library's.
    if sys.path[0] == os.getcwd():
        sys.path.append(sys.path.pop(0))

    from simreg.cli.main import main

    main()
