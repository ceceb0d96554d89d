"""The array half of a strict stand-in for CuPy. It refuses what CuPy refuses, and what CuPy would get wrong."""

import operator
import types
import weakref
from dataclasses import dataclass, field

import numpy as np


class OutOfMemoryError(MemoryError):
    pass


@dataclass
class Ledger:
    waits: int = 0
    downloads: list = field(default_factory=list)  # the size of each
    uploads: int = 0
    launches: list | None = None  # set to a list to record them
    used: int = 0
    capacity: int = 2**33
    fail_after: int | None = None  # allocations


ledger = Ledger()


def _release(nbytes):
    ledger.used -= nbytes


def wrap(value):
    if isinstance(value, tuple | list):
        return tuple(wrap(item) for item in value)
    return ndarray(np.asarray(value)) if isinstance(value, np.ndarray | np.generic | bool | int | float) else value


def unwrap(value, where):
    """An operand: a device array or a scalar, never host data."""
    if isinstance(value, ndarray):
        return value._data
    if isinstance(value, np.ndarray | list | tuple | range):
        raise TypeError(f"{where}: unsupported type {type(value)}; host and device data do not mix")
    return value


def _no_lossy_promotion(operands, where):
    kinds = {np.asarray(x).dtype.name for x in operands if isinstance(x, np.ndarray | np.generic)}
    if "uint64" in kinds and kinds & {"int8", "int16", "int32", "int64"}:
        raise TypeError(f"{where}: uint64 with a signed integer becomes float64")


def _index(key):
    parts = key if isinstance(key, tuple) else (key,)
    ledger.waits += sum(isinstance(part, ndarray) and part.dtype == bool for part in parts)
    # NumPy raises for an index out of range, where CuPy would wrap round in silence.
    parts = tuple(unwrap(part, "index") for part in parts)
    return parts if isinstance(key, tuple) else parts[0]


class ndarray:
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, data):
        if data.dtype.kind not in "biuf":
            raise TypeError(f"unsupported dtype {data.dtype}")
        self._data = data
        if data.base is None:
            if ledger.fail_after is not None:
                ledger.fail_after -= 1
            if ledger.used + data.nbytes > ledger.capacity or ledger.fail_after == -1:
                raise OutOfMemoryError(f"out of memory allocating {data.nbytes} bytes")
            if data.nbytes > 4096:
                ledger.used += data.nbytes
                weakref.finalize(self, _release, data.nbytes)

    shape = property(lambda self: self._data.shape)
    dtype = property(lambda self: self._data.dtype)
    ndim = property(lambda self: self._data.ndim)
    size = property(lambda self: self._data.size)
    nbytes = property(lambda self: self._data.nbytes)
    flags = property(lambda self: self._data.flags)
    T = property(lambda self: ndarray(self._data.T))
    __cuda_array_interface__ = property(lambda self: self._data.__array_interface__)

    def __array__(self, *arguments, **keywords):
        raise TypeError("implicit conversion to a NumPy array is not allowed; use .get()")

    def __array_function__(self, function, types, arguments, keywords):
        raise TypeError(f"numpy.{function.__name__} was given a device array")

    def get(self):
        ledger.waits += 1
        ledger.downloads.append(self.nbytes)
        return self._data.copy()

    def tolist(self):
        return self.get().tolist()

    def item(self):
        return self.get().item()

    def set(self, arr, stream=None):
        if (
            not isinstance(arr, np.ndarray)
            or arr.dtype != self.dtype
            or arr.shape != self.shape
            or not self.flags.c_contiguous
        ):
            raise TypeError("set() needs a host array of equal shape and dtype, and a contiguous target")
        ledger.uploads += 1
        stream.enqueue(lambda: np.copyto(self._data, arr))  # pinned memory is read later

    def __len__(self):
        return len(self._data)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self._scalar())

    def __float__(self):
        return float(self._scalar())

    def _scalar(self):
        if self.ndim:
            raise TypeError("only a 0-d array converts to a scalar")
        return self.get()

    def __getitem__(self, key):
        return wrap(self._data[_index(key)])

    def __setitem__(self, key, value):
        self._data[_index(key)] = unwrap(value, "assignment")

    def astype(self, dtype, copy=True):
        result = self._data.astype(dtype, copy=copy)
        return self if result is self._data else ndarray(result)

    def view(self, dtype):
        return ndarray(self._data.view(dtype))

    def reshape(self, *shape):
        return ndarray(self._data.reshape(*shape))

    def copy(self):
        return ndarray(self._data.copy())


def _reduction(name):
    return lambda self, axis=None, keepdims=False: wrap(getattr(self._data, name)(axis=axis, keepdims=keepdims))


def _operator(function, reflected=False, in_place=False):
    def method(self, *others):
        operands = [self._data, *(unwrap(other, function.__name__) for other in others)]
        _no_lossy_promotion(operands, function.__name__)
        result = function(*(operands[::-1] if reflected else operands))
        return self if in_place else wrap(result)

    return method


for _name in ("sum", "min", "max", "any", "all", "mean", "argmax", "argmin"):
    setattr(ndarray, _name, _reduction(_name))
for _name in (
    "add",
    "sub",
    "mul",
    "truediv",
    "floordiv",
    "mod",
    "pow",
    "matmul",
    "and",
    "or",
    "xor",
    "lshift",
    "rshift",
):
    setattr(ndarray, f"__{_name}__", _operator(getattr(operator, f"__{_name}__")))
    setattr(ndarray, f"__r{_name}__", _operator(getattr(operator, f"__{_name}__"), reflected=True))
    setattr(ndarray, f"__i{_name}__", _operator(getattr(operator, f"__i{_name}__"), in_place=True))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert"):
    setattr(ndarray, f"__{_name}__", _operator(getattr(operator, f"__{_name}__")))


class ufunc:
    def __init__(self, name):
        self._function = getattr(np, name)

    def __call__(self, *operands, out=None):
        operands = [unwrap(operand, self._function.__name__) for operand in operands]
        _no_lossy_promotion(operands, self._function.__name__)
        return wrap(self._function(*operands)) if out is None else (self._function(*operands, out=out._data), out)[1]

    def at(self, a, indices, b=None):
        if self._function.__name__ not in ("add", "minimum", "maximum") or a.dtype.itemsize < 4:
            raise TypeError(f"{self._function.__name__}.at does not support {a.dtype}")
        self._function.at(a._data, _index(indices), unwrap(b, "at"))


FUNCTIONS = {}


def function(name, signature, waits=False):
    """NumPy's function with the parameters that CuPy's also has; test_stand_in.py compares the two."""
    names = [parameter.split("=")[0] for parameter in signature.split(", ")]

    def call(*arguments, **keywords):
        if len(arguments) > len(names) or set(keywords) - set(names):
            raise TypeError(f"{name}({signature}) was given other arguments")
        given = dict(zip(names, arguments, strict=False)) | keywords
        _refuse_what_differs(name, given)
        ledger.waits += waits

        def host(key, value):
            if key == "tup":
                return [unwrap(item, name) for item in value]
            return value if key in ("shape", "dtype") else unwrap(value, name)

        values = [host(key, value) for key, value in zip(names, arguments, strict=False)]
        result = operator.attrgetter(name)(np)(*values, **{key: host(key, value) for key, value in keywords.items()})
        if name == "empty":
            result.view(np.uint8).fill(0xAB)  # the pool hands out used memory
        return arguments[0] if result is values[0] else wrap(result)

    call.parameters = names
    FUNCTIONS[name] = call


def _refuse_what_differs(name, given):
    if name in ("argsort", "sort") and given.get("kind") not in (None, "stable"):
        raise ValueError("kind may only be None or 'stable'")
    if name == "bincount" and (not given["x"].size or given["x"].dtype.kind == "f" or given.get("minlength") == 0):
        raise ValueError("bincount needs a non-empty array of integers, and a positive minlength")
    if name == "lexsort" and not isinstance(given["keys"], ndarray):
        raise AttributeError("lexsort takes one stacked array")


for _name in ("zeros", "ones", "empty"):
    function(_name, "shape, dtype=")
for _name in ("flatnonzero", "nonzero"):
    function(_name, "a", waits=True)
for _name, _signature in {
    "full": "shape, fill_value, dtype=",
    "arange": "start, stop=, step=, dtype=",
    "eye": "N, M=, k=",
    "zeros_like": "a",
    "ascontiguousarray": "a, dtype=",
    "broadcast_to": "array, shape",
    "concatenate": "tup, axis=",
    "stack": "tup, axis=",
    "tile": "A, reps",
    "where": "condition, x, y",
    "clip": "a, a_min, a_max",
    "cumsum": "a",
    "count_nonzero": "a",
    "array_equal": "a1, a2",
    "argsort": "a, axis=, kind=",
    "sort": "a, axis=, kind=",
    "lexsort": "keys",
    "searchsorted": "a, v",
    "linalg.eigh": "a",
    "linalg.inv": "a",
}.items():
    function(_name, _signature)
function("unique", "ar, return_index=, return_inverse=", waits=True)
function("bincount", "x, weights=, minlength=", waits=True)
UFUNCS = (
    "add",
    "subtract",
    "divide",
    "minimum",
    "maximum",
    "abs",
    "sqrt",
    "exp",
    "exp2",
    "log",
    "log2",
    "floor",
    "rint",
    "isinf",
)


def asarray(a):
    if isinstance(a, ndarray):
        return a
    ledger.uploads += 1
    return ndarray(np.array(a))


def broadcast_arrays(*args):
    return wrap(np.broadcast_arrays(*(unwrap(array, "broadcast_arrays") for array in args)))


def array_module():
    cupy = types.ModuleType("cupy")
    cupy.linalg = types.SimpleNamespace(eigh=FUNCTIONS["linalg.eigh"], inv=FUNCTIONS["linalg.inv"])
    vars(cupy).update({name: call for name, call in FUNCTIONS.items() if "." not in name})
    vars(cupy).update(
        {name: ufunc(name) for name in UFUNCS}, ndarray=ndarray, asarray=asarray, broadcast_arrays=broadcast_arrays
    )
    return cupy
