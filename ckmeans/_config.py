"""Facts about this installation."""

import os
import sys

import numpy as np

from ckmeans import _ckmeans
from ckmeans._base.errors import unusable_isa
from ckmeans._base.threads import default_threads


def version() -> str:
    number = _ckmeans.version()
    return f"{number // 10000}.{number // 100 % 100}.{number % 100}"


def get_include() -> str:
    """Return the folder of the C headers, for the include path of an extension.

    Returns
    -------
    str
        The folder that holds ``ckmeans.h`` and ``ckmeans_capi.h``.

    Examples
    --------
    >>> import os
    >>> "ckmeans.h" in os.listdir(ckmeans.get_include())
    True
    """
    return os.path.join(os.path.dirname(os.path.abspath(__file__)), "include")


def show_config() -> None:
    """Print the versions, the instruction set in use and the default number of threads.

    ``python -m ckmeans`` prints the same.

    Raises
    ------
    RuntimeError
        If the environment variable CKMEANS_ISA names an instruction set that this CPU lacks.

    Examples
    --------
    >>> ckmeans.show_config()  # doctest: +ELLIPSIS
    ckmeans ...
    instruction set ...
    """
    import platform

    if _ckmeans.isa() is None:
        raise unusable_isa()
    print(f"ckmeans          {version()}")
    print(f"instruction set  {_ckmeans.isa()}")
    print(f"threads          {default_threads()}")
    print(f"platform         {sys.platform} {platform.machine()}")
    print(f"Python           {platform.python_version()}")
    print(f"NumPy            {np.__version__}")
