"""From LLVM's text to machine code, which is kept on disk outside the installed package."""

import hashlib
import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import binding
from platformdirs import user_cache_path

# numba's variables also hold here, so that one setting turns AVX-512 off, or moves the cache.
FEATURES = os.environ.get("NUMBA_CPU_FEATURES") or binding.get_host_cpu_features().flatten()
PROCESSOR = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
REGISTER_BITS = 512 if "+avx512f" in FEATURES else 256
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("langevidence"))


def compile_text(title: str, text: str, optimised: bool) -> int:
    """The address of the text's function @kernel. Its file is named after all that shapes it."""
    origin = text, optimised, FEATURES, PROCESSOR, binding.llvm_version_info
    name = f"{title}-{hashlib.sha256(repr(origin).encode()).hexdigest()[:24]}"
    engine, path = _engine(optimised), cache_folder() / f"{name}.o"
    if not (address := engine.get_function_address(name)):
        code = _stored(path)  # the engine takes this for the module's, so that may be empty
        module = binding.parse_assembly("" if code else text.replace("@kernel(", f'@"{name}"('))
        module.triple = binding.get_process_triple()
        engine.set_object_cache(lambda _, compiled: _store(path, compiled), lambda _: code)
        engine.add_module(module)
        engine.finalize_object()
        address = engine.get_function_address(name)
    assert address, f"{path} holds other code; delete it."
    return int(address)


@cache
def _engine(optimised: bool) -> Any:
    """It owns the code. Making one takes as long as compiling a small kernel."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(PROCESSOR, FEATURES, int(optimised), jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.finalize_object()  # so that the cache never sees this empty module
    return engine


def _store(path: Path, code: bytes) -> None:
    with suppress(OSError):  # a full disk, or no folder to write in, costs only the cache
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            (whole := Path(scratch, path.name)).write_bytes(hashlib.sha256(code).digest() + code)
            whole.replace(path)


def _stored(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None
