"""Replaces functions of CuPy's binding to CUDA, for its compiled callers too."""

import ctypes

from tests.emulator.ledger import ledger

_C_TYPES = {
    "PyObject *": ctypes.py_object,
    "int": ctypes.c_int,
    "unsigned int": ctypes.c_uint,
    "size_t": ctypes.c_size_t,
    "intptr_t": ctypes.c_ssize_t,
}
_name_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(("PyCapsule_New", ctypes.pythonapi))


def _callback_type(signature):
    """Cython's own parameters come last, and are left out."""
    result, _, parameters = signature.removesuffix(")").partition("(")
    declared = [parameter.strip() for parameter in parameters.split(",")]
    return ctypes.PYFUNCTYPE(_C_TYPES[result.strip()], *(_C_TYPES[name] for name in declared if name in _C_TYPES))


def _never_raising(function, signature):
    """ctypes would hand CuPy a wild result. Python's own shutdown makes some calls fail."""
    complain = ledger.note_fault
    fallback = None if signature.startswith("PyObject") else 0

    def call(*arguments):
        try:
            return function(*arguments)
        except Exception as error:
            complain(repr(error))
            return fallback

    return call


def replace(module, name, function):
    """A Cython module takes its neighbours' C functions from their capsules, once, as it is imported."""
    if hasattr(module, name):
        setattr(module, name, function)
    if name in module.__pyx_capi__:
        signature = _name_of(module.__pyx_capi__[name])
        text = ctypes.string_at(signature).decode()
        callback = _callback_type(text)(_never_raising(function, text))
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(callback))  # CuPy still calls it while Python shuts down
        module.__pyx_capi__[name] = _new_capsule(ctypes.cast(callback, ctypes.c_void_p), signature, None)
