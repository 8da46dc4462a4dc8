"""Forward and inverse modelling of elves and halos seen by photometers in orbit.

The names in `__all__` are the public interface. They are listed in `__init__.pyi`, and each is
imported when it is first used.
"""

import lazy_loader as _lazy_loader

from ._version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
