"""Fit strand-capacity models to lab tables; update, check, compare and use their posteriors."""

import lazy_loader

# The names are in `__init__.pyi`. Each is imported when first used, as its libraries load slowly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
