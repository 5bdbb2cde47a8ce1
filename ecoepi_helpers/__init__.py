"""Derive, simulate and check models of predators, prey and disease. Use as ``import ecoepi_helpers as eh``.

Each part lists its public names in its own ``__all__``; docs/architecture.md describes them.
"""

from .algebra import *  # noqa: F403
from .continuation import *  # noqa: F403
from .display import *  # noqa: F403
from .dynamics import *  # noqa: F403
from .explorer import *  # noqa: F403
from .ledger import *  # noqa: F403
from .model import Model as Model
from .model import ModelError as ModelError
from .model import latex as latex
from .model import load_model as load_model
from .model import model_file as model_file
from .study import *  # noqa: F403
from .theorems import *  # noqa: F403
