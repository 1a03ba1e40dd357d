"""Print the prefix under which pip has installed the pinned Eigen."""

from importlib.metadata import distribution
from pathlib import Path

print(Path(distribution("cmeel-eigen").locate_file("cmeel.prefix")).as_posix())
