"""The stand-in is as strict as it says, and offers nothing that the real CuPy lacks."""

import inspect
import operator
import re
import types

import numpy as np
import pytest

from gpusketch.backends import get_backend
from tests.backends.cuda import fake_arrays, fake_cupy
from tests.backends.cuda.nvrtc import require


def real_parameters(function):
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:  # compiled: the docstring opens with the signature
        declared = re.match(r"[\w.]+\((.*?)\)( -> .*)?$", function.__doc__.split("\n")[0])[1]
        return [
            re.split("[=:]", part)[0].split()[-1]
            for part in re.sub(r"\(.*?\)", "", declared).split(",")
            if part.strip()
        ]


def test_every_name_exists_in_cupy():
    require("cupyx.scipy.sparse")

    def compare(fake, real, path):
        for name, value in vars(fake).items():
            if not name.startswith("_") and name != "enqueue":
                assert hasattr(real, name), f"{path}.{name}"
                if isinstance(value, types.SimpleNamespace | type):
                    compare(value, getattr(real, name), f"{path}.{name}")

    fakes = fake_cupy.modules()
    for name in ("cupy", "cupyx"):
        compare(fakes[name], require(name), name)
    compare(fakes["cupy"].get_default_memory_pool(), require("cupy").cuda.MemoryPool, "pool")
    compare(fake_cupy.Event, require("cupy").cuda.Event, "Event")
    for name in ("add", "minimum", "maximum"):
        assert hasattr(getattr(require("cupy"), name), "at")
    for name in vars(fake_arrays.ndarray):
        if re.fullmatch(r"__(?!dict|weakref|module|imatmul|firstlineno|static)\w+__", name):
            assert hasattr(require("cupy").ndarray, name), name


@pytest.mark.parametrize("name", fake_arrays.FUNCTIONS)
def test_functions_take_cupys_parameters(name):
    ours, theirs = fake_arrays.FUNCTIONS[name].parameters, real_parameters(operator.attrgetter(name)(require("cupy")))
    assert theirs[: len(ours)] == ours


def test_classes_take_cupys_parameters():
    cupy, sparse = require("cupy"), require("cupyx.scipy.sparse")
    methods = [
        (getattr(fake_arrays.ndarray, n), getattr(cupy.ndarray, n))
        for n in ("set", "astype", "view", "sum", "max", "argmax", "mean", "any")
    ]
    for fake, real in [
        *methods,
        (fake_cupy.RawModule, cupy.RawModule),
        (fake_cupy.Stream, cupy.cuda.Stream),
        (fake_cupy.Stream.wait_event, cupy.cuda.Stream.wait_event),
        (fake_cupy.coo_matrix, next(c.__init__ for c in sparse.coo_matrix.__mro__ if "coo_base" in c.__name__)),
        (fake_cupy.modules()["cupyx"].empty_pinned, require("cupyx").empty_pinned),
    ]:
        assert set(inspect.signature(fake).parameters) - {"self"} <= set(real_parameters(real)), fake


@pytest.mark.parametrize(
    "misuse",
    [
        lambda xp, a: a + np.ones(4),
        lambda xp, a: np.ones(4) + a,
        lambda xp, a: np.asarray(a),
        lambda xp, a: np.concatenate([a, a]),
        lambda xp, a: xp.concatenate([a, np.ones(4)]),
        lambda xp, a: xp.sqrt([1.0]),
        lambda xp, a: a[np.arange(2)],
        lambda xp, a: a[xp.arange(9)],
        lambda xp, a: a.astype(np.uint64) + a.astype(np.int64),
        lambda xp, a: a.astype(object),
        lambda xp, a: xp.add.at(a.astype(np.int16), xp.arange(2), 1),
        lambda xp, a: xp.minimum.reduceat(a, xp.arange(2)),
        lambda xp, a: xp.lexsort((a, a)),
        lambda xp, a: xp.unique(a, axis=0),
        lambda xp, a: xp.argsort(a, kind="quicksort"),
        lambda xp, a: xp.insert(a, 0, 1),
    ],
)
def test_misuse_is_refused(stand_in, misuse):
    with pytest.raises((TypeError, AttributeError, ValueError, IndexError)):
        misuse(stand_in, stand_in.ones(4))


def test_planted_launch_faults_are_caught_by_the_stand_in_and_by_the_backend(stand_in):
    backend, ends = get_backend("cuda"), stand_in.zeros(4, dtype=np.int32)
    good = (np.int64(1), ends, ends, stand_in.ones((1, 1)), np.int64(1), stand_in.zeros(1))
    backend._kernels["pair_distances"]((1,), (32,), good)
    for place, wrong in ((1, np.zeros(1, np.int32)), (1, ends[::2]), (1, ends.astype(np.int64)), (0, 1.0)):
        arguments = (*good[:place], wrong, *good[place + 1 :])
        with pytest.raises(TypeError):
            backend._kernels["pair_distances"]((1,), (32,), arguments)
        if place:
            with pytest.raises(TypeError, match="contiguous device array"):
                backend.launch("pair_distances", 1, *arguments)
