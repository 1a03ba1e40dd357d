"""The envelope around everything that fastopt pickles.

The content is plain data, and never names a CPU variant. To change what is stored, here or outside
the cache of a C++ `archive` function, raise FORMAT and convert the older formats in
driver/migration.hpp.
"""

import zlib
from typing import Any

import numpy as np

FORMAT = 3

_ENVELOPE = ("format", "checksum", "extras")  # Extras are the user's own objects.
_DAMAGED = "the stored state is truncated or damaged: its checksum does not match"


def seal(content: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, **content, "checksum": _digest(content)}


def unseal(stored: object, *names: str) -> list[Any]:
    """Return the named parts of what `seal` made."""
    if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
        raise ValueError("the stored state has no format version, so it is not fastopt's")
    if not 1 <= stored["format"] <= FORMAT:
        advice = "it is newer, so upgrade fastopt" if stored["format"] > FORMAT else "it is damaged"
        raise ValueError(
            f"the stored state has format version {stored['format']}, but this fastopt reads "
            f"formats up to {FORMAT}: {advice}"
        )
    parts = take(stored, *names)
    content = {name: part for name, part in stored.items() if name not in _ENVELOPE}
    if stored["format"] > 1 and _digest(content) != stored.get("checksum"):
        raise ValueError(_DAMAGED)
    return parts


def take(stored: Any, *names: str) -> list[Any]:
    for name in names:
        if not isinstance(stored, dict) or name not in stored:
            raise ValueError(f"the stored state is incomplete: {name!r} is missing")
    return [stored[name] for name in names]


def pack(fields: dict[str, Any]) -> dict[str, Any]:
    """Turn the named arrays of a C++ archive into bytes, with a checksum."""
    packed = {name: values.astype("<f8", copy=False).tobytes() for name, values in fields.items()}
    return {"arrays": packed, "checksum": _checksum(packed)}


def unpack(stored: object) -> dict[str, Any]:
    packed, checksum = take(stored, "arrays", "checksum")
    intact = isinstance(packed, dict) and all(isinstance(data, bytes) for data in packed.values())
    if not intact or _checksum(packed) != checksum:
        raise ValueError(_DAMAGED)
    return {name: np.frombuffer(data, "<f8") for name, data in packed.items()}


def _digest(value: Any, checksum: int = 0) -> int:
    """Return a checksum of plain data. Functions are left out, and so is what `pack` has summed."""
    if type(value) is dict:
        is_packed = value.keys() == {"arrays", "checksum"}
        return checksum if is_packed else _digest(list(value.items()), checksum)
    if type(value) in (list, tuple):
        for item in value:
            checksum = _digest(item, checksum)
        return checksum
    if type(value) is float or isinstance(value, np.generic):
        value = np.asarray(value)
    if type(value) is np.ndarray and value.dtype.kind in "biufcU":
        numbers = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        checksum = zlib.crc32(f"{numbers.dtype.str}{value.shape}".encode(), checksum)
        return zlib.crc32(numbers.reshape(-1).view(np.uint8).data, checksum)
    if value is None or type(value) in (bool, int, str):
        return zlib.crc32(str(value).encode(errors="replace"), checksum)
    return checksum


def _checksum(packed: dict[str, bytes]) -> int:
    checksum = 0
    for name in sorted(packed):
        checksum = zlib.crc32(packed[name], zlib.crc32(name.encode(), checksum))
    return checksum
