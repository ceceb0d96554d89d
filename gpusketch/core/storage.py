"""The container for saved state, and atomic writes. docs/formats.md has the layout."""

import glob
import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save_file
from zlib_ng.zlib_ng import crc32

from gpusketch.core.arrays import on_device, to_host
from gpusketch.core.errors import InputError, WriteError

FORMAT_VERSION = 3  # the latest. A file says the earliest version that can hold it
SIGNATURE_BYTES = 10  # enough for `looks_saved`
TOKEN_BYTES = 4  # of randomness in a temporary name
KEPT_NAME_LENGTH = 100  # so that a temporary name stays within a file system's limit

PathLike: TypeAlias = str | os.PathLike[str]
State: TypeAlias = dict[str, Any]  # a saved document: JSON values and arrays, nested in dicts and lists


def _temporary_name(target: Path, token: str) -> str:
    return f".{target.name[:KEPT_NAME_LENGTH]}.{token}.part"


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place only once it is whole and on disk."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise WriteError(f"cannot write {path}: it is a folder or a device; name a file")
    # A folder, because safetensors makes a temporary file of its own, which a kill would otherwise leave behind.
    folder = target.with_name(_temporary_name(target, secrets.token_hex(TOKEN_BYTES)))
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


def remove_unfinished_writes(path: PathLike) -> None:
    """Remove what killed processes left half written under `atomic_path`."""
    target = Path(os.path.realpath(path))
    pattern = f".{glob.escape(target.name[:KEPT_NAME_LENGTH])}.{'?' * 2 * TOKEN_BYTES}.part"
    for leftover in target.parent.glob(pattern):
        shutil.rmtree(leftover, ignore_errors=True)


def _flatten(value: object, name: str, tensors: dict[str, np.ndarray]) -> object:
    """The value with each array moved into `tensors`, and {"tensor": its name} left in its place."""
    if isinstance(value, np.ndarray) or on_device(value):
        tensors[name] = np.ascontiguousarray(to_host(value))
        return {"tensor": name}
    if isinstance(value, dict):
        return {key: _flatten(item, f"{name}.{key}".lstrip("."), tensors) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_flatten(item, f"{name}.{index}", tensors) for index, item in enumerate(value)]
    return value


def _checksum(header: str, tensors: dict[str, np.ndarray]) -> int:
    total = crc32(header.encode())
    for name, tensor in sorted(tensors.items()):
        total = crc32(f"{name} {tensor.dtype.name} {list(tensor.shape)}".encode(), total)
        total = crc32(tensor.reshape(-1).view(np.uint8).data, total)
    return total


def write_state(path: PathLike, state: State) -> None:
    tensors: dict[str, np.ndarray] = {}
    header = json.dumps(_flatten(state, "", tensors), sort_keys=True)
    tensors["checksum"] = np.array([_checksum(header, tensors)], np.uint32)
    with atomic_path(path) as temporary:
        save_file(tensors, temporary, {"gpusketch": header})


def looks_saved(head: bytes) -> bool:
    """A safetensors file starts with its header's length, in 8 bytes, and then that header's JSON."""
    return head[5:8] == b"\0\0\0" and head[8:10] == b'{"'


def _damaged(path: PathLike, cause: object) -> InputError:
    return InputError(f"{path} is damaged or cut short ({cause}); restore it from a copy, or sketch the input again")


def _read_checked(path: PathLike) -> tuple[str, dict[str, np.ndarray]]:
    with open(path, "rb") as file:
        if not looks_saved(file.read(SIGNATURE_BYTES)):
            raise InputError(f"{path} is not a saved gpusketch summary, or its first bytes are damaged")
    with safe_open(path, "numpy", backend="pread") as saved:  # a mapped file would double the resident memory
        header = saved.metadata()["gpusketch"]
        version = json.loads(header)["version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this gpusketch reads up to {FORMAT_VERSION}; upgrade it"
            )
        tensors = {name: saved.get_tensor(name) for name in saved.keys()}  # noqa: SIM118 (not a dict)
    if tensors.pop("checksum").tolist() != [_checksum(header, tensors)]:
        raise _damaged(path, "its checksum does not match")
    return header, tensors


def read_state(path: PathLike) -> State:
    try:
        header, tensors = _read_checked(path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (SafetensorError, KeyError, TypeError, ValueError) as error:
        raise _damaged(path, error) from error
    state: State = json.loads(header, object_hook=lambda item: tensors[item["tensor"]] if "tensor" in item else item)
    return state


def _hosted(value: object) -> object:
    if isinstance(value, dict):
        return on_host(value)
    if isinstance(value, list):
        return [_hosted(item) for item in value]
    return to_host(value)


def on_host(state: State) -> State:
    """The same state with no array on a device, ready to be sent to another process."""
    return {key: _hosted(item) for key, item in state.items()}


def array_bytes(value: object) -> int:
    """The size of the host arrays in a state."""
    if isinstance(value, dict):
        return sum(array_bytes(item) for item in value.values())
    if isinstance(value, list | tuple):
        return sum(array_bytes(item) for item in value)
    return value.nbytes if isinstance(value, np.ndarray) else 0
