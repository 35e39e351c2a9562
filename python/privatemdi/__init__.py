"""Private answers from a privateMDI model with edge masks. docs/request.md specifies the protocol."""

from .client import Model, connect, list_models
from .errors import PrivateMdiError
from .outputs import Answer

__all__ = ["Answer", "Model", "PrivateMdiError", "connect", "list_models"]
