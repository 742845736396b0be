"""Where the driver's files lie on a node that was sent them."""

import os
from pathlib import Path


def path_on_node(path: Path, root: Path) -> Path:
    """Return where an absolute path of the driver's lies on a node."""
    return root.joinpath(*Path(os.path.normpath(path)).parts[1:])
