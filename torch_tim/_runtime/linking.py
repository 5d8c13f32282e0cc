"""Inner functions are optimized once, inside the kernel that calls them.

Numba would optimize each, and make machine code of it, together with all that it calls. So a
function five calls deep would be compiled six times, though only the kernel's copy ever runs.
"""

from typing import Any

import llvmlite.binding
from numba.core import codegen, compiler


class _ForLinking(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        whole = self._get_module_for_linking()  # which the library keeps for its callers
        # Numba still writes to each function's environment, so those variables must exist.
        common = llvmlite.binding.Linkage.common
        variables = [str(item) for item in whole.global_variables if item.linkage == common]
        self._final_module = llvmlite.binding.parse_assembly("\n".join(variables))
        super()._finalize_final_module()


class LinkOnly(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, library or _ForLinking(target.codegen(), "inner"), *rest)
