"""The CUDA runtime and driver. Each public method stands for the function of its name."""

import ctypes
import itertools
import threading

from tests.emulator import bindings, compiler, memory
from tests.emulator.ledger import ledger
from tests.emulator.streams import Stream

VERSION = 13000
WORD_BYTES = 8
NOT_READY = 600
NON_BLOCKING = 1
HOST_MEMORY, DEVICE_MEMORY = 1, 2
# By cudaDeviceAttr: threads in a block, lanes in a warp, multiprocessors, and a compute capability of 8.6.
ATTRIBUTES = {1: 1024, 10: 32, 16: 84, 75: 8, 76: 6}

_handles = {0: Stream(is_late=False)}
_numbers = itertools.count(8)  # the first few name default streams


class _Current(threading.local):
    device = 0


_current = _Current()


def handle_for(thing):
    number = next(_numbers)
    _handles[number] = thing
    return number


def _is_on_device(address):
    return memory.owner_of(address) not in (None, memory.PINNED)


def _nothing(*arguments):
    return None


class Runtime:
    _ensure_context = streamDestroy = _nothing

    def driverGetVersion(self):
        return VERSION

    runtimeGetVersion = driverGetVersion

    def getDeviceCount(self):
        return ledger.device_count

    def getDevice(self):
        return _current.device

    def setDevice(self, device):
        _current.device = device

    def getDeviceProperties(self, device):
        return {"name": b"Emulated GPU", "warpSize": 32}

    def deviceGetAttribute(self, attribute, device):
        return ATTRIBUTES.get(attribute, 0)

    def deviceCanAccessPeer(self, device, peer):
        return 0

    def malloc(self, size):
        return memory.allocate(size, _current.device)

    def hostAlloc(self, size, flags):
        return memory.allocate(size, memory.PINNED)

    free = freeHost = staticmethod(memory.free)

    def memGetInfo(self):
        return ledger.capacity - memory.used_by(_current.device), ledger.capacity

    def pointerGetMemoryType(self, address):
        return {None: 0, memory.PINNED: HOST_MEMORY}.get(memory.owner_of(address), DEVICE_MEMORY)

    def memcpyAsync(self, target, source, size, kind, stream):
        if _is_on_device(target) != _is_on_device(source):
            (ledger.uploads if _is_on_device(target) else ledger.downloads).append(size)
        if memory.owner_of(source) is None:  # only pinned memory is read after the call returns
            source = ctypes.string_at(source, size)
        _handles[stream].enqueue(lambda: ctypes.memmove(target, source, size))

    def memcpy(self, target, source, size, kind):
        ledger.note_wait()
        self.memcpyAsync(target, source, size, kind, 0)

    def memcpyPeerAsync(self, target, target_device, source, source_device, size, stream):
        self.memcpyAsync(target, source, size, None, stream)

    def memcpyPeer(self, *arguments):
        self.memcpyPeerAsync(*arguments, 0)

    def memsetAsync(self, target, value, size, stream):
        _handles[stream].enqueue(lambda: ctypes.memset(target, value, size))

    def memset(self, target, value, size):
        self.memsetAsync(target, value, size, 0)

    def streamCreateWithFlags(self, flags):
        return handle_for(Stream(is_late=bool(flags & NON_BLOCKING)))

    def streamCreateWithPriority(self, flags, priority):
        return self.streamCreateWithFlags(flags)

    def streamCreate(self):
        return self.streamCreateWithFlags(0)

    def streamIsCapturing(self, stream):
        return 0

    def streamSynchronize(self, stream):
        ledger.note_wait()
        _handles[stream].mark().reach()

    def deviceSynchronize(self):
        ledger.note_wait()
        for stream in [thing for thing in list(_handles.values()) if isinstance(thing, Stream)]:
            stream.mark().reach()

    def streamWaitEvent(self, stream, event, flags=0):
        _handles[stream].enqueue(_handles[event].reach)

    def eventCreateWithFlags(self, flags):
        return handle_for(_handles[0].mark())

    def eventRecord(self, event, stream):
        _handles[event] = _handles[stream].mark()

    def eventQuery(self, event):
        return 0 if _handles[event].is_reached() else NOT_READY

    def eventSynchronize(self, event):
        ledger.note_wait()
        _handles[event].reach()

    def eventDestroy(self, event, forget=_handles.pop):
        forget(event)


class Driver:
    moduleUnload = _nothing

    def moduleLoadData(self, image):
        return int(image)

    def moduleGetFunction(self, module, name):
        return handle_for((_handles[module], name, compiler.entry_of(_handles[module], name)))

    def launchKernel(self, function, blocks, grid_y, grid_z, threads, block_y, block_z, shared, stream, values, extra):
        module, name, entry = _handles[function]
        ledger.note_launch(name)
        ledger.modules.add(module.path)
        ledger.devices.add(_current.device)
        addresses = (ctypes.c_void_p * entry.count).from_address(values)
        copies = [
            ctypes.create_string_buffer(ctypes.string_at(address, size), size)
            for address, size in zip(addresses, entry.sizes, strict=False)
        ]
        pointers = [ctypes.c_size_t.from_buffer(copy).value for copy in itertools.compress(copies, entry.is_pointer)]
        for parameter, copy in zip(module.signatures.get(name, ()), copies, strict=False):
            is_pointer = compiler.pointer_words(parameter)
            if len(is_pointer) == 1:
                continue
            if len(copy.raw) != WORD_BYTES * len(is_pointer):
                return ledger.note_fault(f"{name}: {parameter.name} is not one word for each field")
            pointers += itertools.compress((ctypes.c_size_t * len(is_pointer)).from_buffer(copy), is_pointer)
        if any(pointer and memory.owner_of(pointer) != _current.device for pointer in pointers):
            ledger.note_fault(f"{name}: an array is not on device {_current.device}")
        elif (grid_y, grid_z, block_y, block_z, shared) != (1, 1, 1, 1, 0) or threads > ATTRIBUTES[1]:
            ledger.note_fault(f"{name}: the emulator has no launch of this shape")
        else:
            _handles[stream].enqueue(lambda: _run(name, entry, copies, blocks, threads, bool(module.signatures)))
        return None


def _run(name, entry, copies, blocks, threads, is_strict):
    grid = compiler.grid()
    atomics, wide = (ctypes.c_ulonglong.in_dll(grid, name) for name in ("global_atomics", "wide_shared_atomics"))
    atomics.value = wide.value = 0
    values = (ctypes.c_void_p * len(copies))(*map(ctypes.addressof, copies))
    seed = ledger.order.getrandbits(32)
    if fault := grid.run_grid(entry.run, entry.poison_shared_memory, values, blocks, threads, seed, is_strict):
        ledger.note_fault(f"{name}: {fault.decode()}")
    ledger.global_atomics += atomics.value
    ledger.wide_shared_atomics += wide.value


def install():
    from cupy_backends.cuda.api import driver, runtime

    for module, mock in ((runtime, Runtime()), (driver, Driver())):
        for name in vars(type(mock)):
            if not name.startswith("__"):
                bindings.replace(module, name, getattr(mock, name))
