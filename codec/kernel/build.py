"""Compiling every kernel ahead of time: `python -m gdcfs.codec.kernel.build DIR [TRIPLE]`.

It writes object files and entries.h, which setup.py links with binding.c. numba turns each kernel
into LLVM that suits any processor; that is then optimised and compiled for each target. This
relies on numba's calling convention, so pyproject.toml pins numba's version for the build.

The LLVM takes longest to make. It stays in DIR, and serves a later build of the same sources there.
"""

import importlib
import multiprocessing
import os
import re
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

os.environ["GDCFS_KERNELS"] = "jit"  # not those of an earlier build
for _name in [name for name in os.environ if name.startswith("NUMBA_")]:
    del os.environ[_name]
os.environ.update(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="", NUMBA_OPT="0")

import llvmlite.binding as llvm  # noqa: E402 (numba reads those settings as it is imported)
import numba  # noqa: E402

from gdcfs.codec.kernel import compiler, library  # noqa: E402
from gdcfs.codec.kernel.declare import declarations  # noqa: E402

# No kernel runs here, so spare numba making machine code of each helper for this process.
llvm.ExecutionEngine.finalize_object = lambda _: None

_MOST_PROCESSES = 4  # each takes about 400 MB
_ENTRY = "gdcfs_entry"


def targets_of(triple: str) -> list[str]:
    """The oldest first. binding.c chooses among them."""
    return ["x86-64", "x86-64-v3"] if triple.startswith("x86_64") else ["generic"]


def all_kernels() -> list[Callable[..., Any]]:
    codec = Path(__file__).parents[1]
    for path in sorted(codec.rglob("*.py")):
        if re.search(r"^@kernel$", path.read_text("utf-8"), re.MULTILINE):
            parts = path.relative_to(codec).with_suffix("").parts
            importlib.import_module(".".join(["gdcfs.codec", *parts]))
    return [what for role, what in declarations if role == "kernel"]


def build(directory: Path, triple: str) -> None:
    kernels = all_kernels()
    directory.mkdir(parents=True, exist_ok=True)
    for old in directory.glob("*.o"):
        old.unlink()
    processes, count = min(os.cpu_count() or 1, _MOST_PROCESSES), len(kernels)
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(_compile, range(count), [directory] * count, [triple] * count))
    (directory / "entries.h").write_text(_header(kernels, targets_of(triple)))


def _symbol(function: Callable[..., Any], target: str) -> str:
    return re.sub(r"\W", "_", f"gdcfs_{library.name_of(function)}_{target}")


def _header(kernels: list[Callable[..., Any]], targets: list[str]) -> str:
    rows = [(t, library.name_of(each), _symbol(each, t)) for t in targets for each in kernels]
    lines = [
        f'#define SOURCE_DIGEST "{library.source_digest()}"',
        f'#define BASELINE "{targets[0]}"',
        *(f"Entry {symbol};" for _, _, symbol in rows),
        "static const Listed LISTED[] = {",
        *(f'    {{"{target}", "{name}", {symbol}}},' for target, name, symbol in rows),
        "    {NULL},",
        "};",
    ]
    return "\n".join(lines) + "\n"


def _compile(number: int, directory: Path, triple: str) -> None:
    function = all_kernels()[number]
    source = _kept_llvm_of(function, directory)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    for target in targets_of(triple):
        symbol = _symbol(function, target)
        (directory / f"{symbol}.o").write_bytes(_object_code(source, symbol, triple, target))


def _kept_llvm_of(function: Callable[..., Any], directory: Path) -> str:
    folder = directory / f"llvm-{library.source_digest()}-{numba.__version__}"
    path = folder / f"{library.name_of(function)}.ll"
    if not path.exists():
        folder.mkdir(exist_ok=True)
        draft = path.with_suffix(".partial")
        draft.write_text(_llvm_of(function), "utf-8")
        draft.rename(path)
    return path.read_text("utf-8")


def _llvm_of(function: Callable[..., Any]) -> str:
    """A kernel with its helpers, and an entry of the type that binding.c calls."""
    signature = compiler.numba_signature(function)
    dispatcher = compiler.dispatcher(function, no_cpython_wrapper=True)
    dispatcher.compile(signature)
    source: str = dispatcher.inspect_llvm(signature.args)
    name = dispatcher.overloads[signature.args].fndesc.mangled_name
    # numba's function takes a place for its result, one for an exception, then its flat arguments.
    _, _, *kinds = (
        str(one.type) for one in llvm.parse_assembly(source).get_function(name).arguments
    )
    lines = [f"define hidden i32 @{_ENTRY}(ptr %words, ptr %results) {{", "%raised = alloca ptr"]
    for index, kind in enumerate(kinds):
        lines.append(f"%at{index} = getelementptr i64, ptr %words, i64 {index}")
        lines.append(f"%value{index} = load {kind}, ptr %at{index}")
    values = "".join(f", {kind} %value{index}" for index, kind in enumerate(kinds))
    lines += f'%status = call i32 @"{name}"(ptr %results, ptr %raised{values})', "ret i32 %status"
    return "\n".join([source, *lines, "}"])


def _object_code(source: str, symbol: str, triple: str, target: str) -> bytes:
    machine = llvm.Target.from_triple(triple).create_target_machine(
        cpu=target, opt=3, reloc="pic", codemodel="small"
    )
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = triple, str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if value.name == _ENTRY:
            value.name = symbol
        elif not value.is_declaration:
            value.linkage = "internal"  # or the linker could take another target's copy
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    code: bytes = machine.emit_object(module)
    return code


if __name__ == "__main__":
    build(Path(sys.argv[1]), sys.argv[2] if sys.argv[2:] else llvm.get_process_triple())
