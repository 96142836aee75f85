"""Lets kernels call compiled library routines by name, which keeps the kernels cacheable."""

from typing import Any

from llvmlite import binding
from numba import types

_TYPES = {"p": types.voidptr, "i": types.int64, "v": types.void}


def native_routine(name: str, address: int, returns: str, arguments: str) -> Any:
    """Declare a C function. Types are letters: `p` a pointer, `i` a 64-bit integer, `v` void."""
    symbol = f"karush_{name}"
    binding.add_symbol(symbol, address)
    return types.ExternalFunction(symbol, _TYPES[returns](*(_TYPES[kind] for kind in arguments)))
