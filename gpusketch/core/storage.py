"""The container for saved state, and atomic writes. docs/formats.md has the layout."""

import json
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save_file

from gpusketch.backends.protocol import on_device, to_host
from gpusketch.core.errors import InputError, WriteError

FORMAT_VERSION = 1
PathLike: TypeAlias = str | os.PathLike[str]
State: TypeAlias = dict[str, Any]  # JSON values and arrays, nested in dicts and lists


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place only once it is whole and on disk."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise WriteError(f"cannot write {path}: it is a folder or a device; name a file")
    # A folder, because safetensors makes a temporary file of its own, which a kill would otherwise leave behind.
    folder = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    temporary = folder / "data"
    try:
        folder.mkdir()
        temporary.touch()
        mode = (target if target.exists() else temporary).stat().st_mode
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        temporary.chmod(mode)
        os.replace(temporary, target)
    except (OSError, SafetensorError) as error:
        cause = getattr(error, "strerror", None) or error
        raise WriteError(
            f"cannot write {path}: {cause}. Any earlier file is intact; check the folder and its free space"
        ) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _flatten(value: Any, name: str, tensors: dict[str, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray) or on_device(value):
        tensors[name] = np.ascontiguousarray(to_host(value))
        return {"tensor": name}
    if isinstance(value, dict):
        return {key: _flatten(item, f"{name}.{key}".lstrip("."), tensors) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_flatten(item, f"{name}.{index}", tensors) for index, item in enumerate(value)]
    return value


def _checksum(header: str, tensors: dict[str, np.ndarray]) -> int:
    total = zlib.crc32(header.encode())
    for name, tensor in sorted(tensors.items()):
        total = zlib.crc32(f"{name} {tensor.dtype.name} {list(tensor.shape)}".encode(), total)
        total = zlib.crc32(tensor.reshape(-1).view(np.uint8).data, total)
    return total


def write_state(path: PathLike, state: State) -> None:
    tensors: dict[str, np.ndarray] = {}
    header = json.dumps({"version": FORMAT_VERSION, **_flatten(state, "", tensors)}, sort_keys=True)
    tensors["checksum"] = np.array([_checksum(header, tensors)], np.uint32)
    with atomic_path(path) as temporary:
        save_file(tensors, temporary, {"gpusketch": header})


def looks_saved(head: bytes) -> bool:
    return head[8:10] == b'{"' and head[5:8] == b"\0\0\0"


def read_state(path: PathLike) -> State:
    damaged = f"{path} is damaged or cut short (%s); restore it from a copy, or sketch the input again"
    try:
        with open(path, "rb") as file:
            if not looks_saved(file.read(10)):
                raise InputError(f"{path} is not a saved gpusketch summary, or its first bytes are damaged")
        with safe_open(path, "numpy") as saved:
            header = saved.metadata()["gpusketch"]
            version = json.loads(header)["version"]
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this gpusketch reads up to {FORMAT_VERSION}; upgrade it"
                )
            tensors = {name: saved.get_tensor(name) for name in saved.keys()}  # noqa: SIM118 (not a dict)
        if tensors.pop("checksum").tolist() != [_checksum(header, tensors)]:
            raise InputError(damaged.replace("%s", "its checksum does not match"))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (SafetensorError, KeyError, TypeError, ValueError) as error:
        raise InputError(damaged.replace("%s", str(error))) from error
    state: State = json.loads(header, object_hook=lambda item: tensors[item["tensor"]] if "tensor" in item else item)
    return state


def on_host(state: Any) -> Any:
    """The same state with no array on a device, ready to be sent to another process."""
    if isinstance(state, dict):
        return {key: on_host(item) for key, item in state.items()}
    return [on_host(item) for item in state] if isinstance(state, list) else to_host(state)
