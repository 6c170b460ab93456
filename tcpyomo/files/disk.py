"""Reading files within a size limit, decoding them, and writing without ever leaving half a file."""

import codecs
import contextlib
import errno
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError, shown, warn

PathLike = str | os.PathLike[str]
MEGABYTE = 2**20
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    **dict.fromkeys([codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE], "utf-32"),
    **dict.fromkeys([codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE], "utf-16"),
}


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{shown(path)} is not a path. Give the name of a file.")
    return Path(os.path.expanduser(path))


def read_bytes(path: Path, megabytes: int) -> bytes:
    limit = megabytes * MEGABYTE
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so its read is limited. That sets aside memory for the whole limit.
            data = b"" if size > limit else file.read(-1 if size else limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is larger than the limit of {megabytes} MB. Split it, or check the path.")
    return data


def as_utf8(data: bytes, path: Path, encoding: str | None) -> bytes:
    """The text, with plain line ends. What is UTF-8 already is not decoded, which saves much memory."""
    if encoding or b"\0" in data or not _is_utf8(data):
        data = _decoded(data, path, encoding).encode(errors="replace")
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(f"{path} holds NUL bytes, so it is not a text file. Save it as CSV, TOML or JSON.")
    return data


def decode(data: bytes, path: Path, encoding: str | None) -> str:
    return as_utf8(data, path, encoding).decode()


def _decoded(data: bytes, path: Path, encoding: str | None) -> str:
    """With no mark or encoding, what is not UTF-8 is Windows-1252."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:2000])
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding = {encoding!r} is unknown. Give one such as cp1250 or utf-16.") from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{path} is not valid {encoding}. Save it as UTF-8, or name its encoding."
            ) from None
    if b"\0" not in data:
        warn(f"{path} is not UTF-8, and is read as Windows-1252. If that is wrong, give --encoding.")
    return data.decode("cp1252", errors="replace")


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, 0 if data.isascii() else len(data), MEGABYTE):
            decoder.decode(data[start : start + MEGABYTE], final=start + MEGABYTE >= len(data))
    except UnicodeError:
        return False
    return True


def _unmarked_utf16(sample: bytes) -> str | None:
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if not sample or abs(even - odd) < len(sample) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def check_output(path: PathLike, *inputs: PathLike) -> Path:
    """Refuse, before any work is done, an output that cannot be written or that is one of the inputs."""
    output = as_path(path)
    if os.path.isdir(output) or not os.path.isdir(output.parent):
        raise InputError(f"Cannot write {output}: give the name of a file in a folder that exists.")
    if os.path.exists(output) and any(os.path.exists(each) and output.samefile(each) for each in inputs):
        raise InputError(f"The output {output} is the input file. Give another name.")
    # Replacing a file needs only the right to its folder, and the superuser has every right.
    if os.path.isfile(output) and not (os.access(output, os.W_OK) and output.stat().st_mode & 0o222):
        raise InputError(f"The output {output} is read-only. Give another name, or allow writing to it.")
    return output


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary file that takes the place of `path` only if the block ends without an error."""
    target = check_output(path)
    is_device = os.path.exists(target) and not target.is_file()  # or a pipe: it must not be replaced
    target = target if is_device else target.resolve()
    temporary = target.with_name(f".{secrets.token_hex(6)}{as_path(path).suffix}")
    try:
        with _removed_if_ended(temporary):
            yield target if is_device else temporary
            if not is_device:
                _put_in_place(temporary, target)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Make room" if full else "Close it"
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. {fix}, or give another path."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def _removed_if_ended(temporary: Path) -> Iterator[None]:
    """A signal that ends the process runs no `finally`. One that the program handles itself is left alone."""

    def end(number: int, _: object) -> None:
        temporary.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if is_main and hasattr(signal, name)]
    unhandled = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in unhandled:
        signal.signal(number, end)
    try:
        yield
    finally:
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)


def _put_in_place(temporary: Path, target: Path) -> None:
    with temporary.open("rb+") as file:
        os.fsync(file.fileno())  # some disks only now say that they are full
    if target.exists():
        shutil.copymode(target, temporary)
    temporary.replace(target)
