"""numba's disk cache, made safe against changes to the files that a kernel imports.

numba notices a change to a kernel's own file only, although the functions, constants and tuples of
other files are compiled into it. Here a digest of all those files is part of the cache file's name.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from numba.core.caching import CompileResultCacheImpl, FunctionCache

_IMPORT = re.compile(rb"^(?:from|import) (\w[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


def source_digest(function: Callable[..., object]) -> str:
    """Changes with the function's file, and with any file of its package that this one reaches."""
    path, parts = Path(function.__code__.co_filename), function.__module__.split(".")
    root = path.parents[len(parts) - 1]
    reached, waiting = {path}, [path]
    while waiting:
        found = _imported_files(waiting.pop(), root) - reached
        reached |= found
        waiting += found
    return hashlib.sha256(b"".join(map(_source, sorted(reached)))).hexdigest()[:12]


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


@cache
def _imported_files(path: Path, root: Path) -> set[Path]:
    """Only the imports at the top of a file count, because a kernel sees no others."""
    files = set()
    for module, names in _IMPORT.findall(_source(path)):
        place = root.joinpath(*module.decode().split("."))
        if place.relative_to(root).parts[0] == path.relative_to(root).parts[0]:
            submodules = re.findall(r"\w+", names.decode()) if place.is_dir() else []
            files |= {place.with_suffix(".py"), *(place / f"{name}.py" for name in submodules)}
    return {file for file in files if file.is_file()}


class _Naming(CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Callable[..., object]) -> None:
        self.digest = source_digest(function)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        self.fullname = fullname
        return f"{super().get_filename_base(fullname, abiflags)}.{self.digest}"


class KernelCache(FunctionCache):  # type: ignore[misc]
    _impl_class = _Naming

    def save_overload(self, signature: object, compiled: object) -> None:
        super().save_overload(signature, compiled)
        for file in Path(self.cache_path).glob(f"{self._impl.fullname}-*.nb[ic]"):
            if self._impl.digest not in file.name:
                with suppress(OSError):
                    file.unlink()
