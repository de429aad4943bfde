"""The papers' studies, each of which asks one paper's question of a user's cell.

`registry` says what a study's package must hold.
"""

from .registry import NAMES, example_path, module_name, module_of, result_class
from .runner import study

__all__ = ["NAMES", "example_path", "module_name", "module_of", "result_class", "study"]
