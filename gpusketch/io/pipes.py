"""Pipes that end at Ctrl-C or SIGTERM, so that the bytes which came before it reach a checkpoint.

A buffered read drops all that it has gathered if an error comes through it, but returns that at the end of a file.
"""

import io
from typing import IO, Any

from gpusketch.core.interrupts import is_stopping, put_off_stop

PIECE_BYTES = 2**16  # read at once: all that a pipe holds, on Linux


class _Pieces(io.RawIOBase):
    """Each read waits for one piece at most."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._stream.read1(min(len(buffer), PIECE_BYTES))
        buffer[: len(piece)] = piece
        return len(piece)

    def close(self) -> None:
        self._stream.close()
        super().close()


class _Pipe(_Pieces):
    def readinto(self, buffer: Any) -> int:
        try:
            return 0 if is_stopping() else super().readinto(buffer)
        except KeyboardInterrupt:
            if not put_off_stop():
                raise
            return 0


class _Unpacked(_Pieces):
    def readinto(self, buffer: Any) -> int:
        try:
            return super().readinto(buffer)
        except (EOFError, OSError):  # what an unpacker says of a stream that was cut
            if not is_stopping():
                raise
            return 0


def until_stop(pipe: IO[bytes]) -> IO[bytes]:
    return io.BufferedReader(_Pipe(pipe))


def unpacked_until_stop(unpacker: IO[bytes]) -> IO[bytes]:
    """For an unpacker that reads from such a pipe."""
    return io.BufferedReader(_Unpacked(unpacker))
