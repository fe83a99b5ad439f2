"""Inspection-Guided Randomization: specify, enumerate, restrict, evaluate, pre-register, randomize."""

import lazy_loader as _lazy_loader

# The public names are listed in __init__.pyi. Each is imported when first used, so `igr` starts quickly.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
