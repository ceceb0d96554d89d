"""Prints the table of registers and spills in docs/cuda.md: python -m bench.kernel_resources"""

from gpusketch.backends.kernel_source import module_source
from tests.support.nvrtc import ARCHITECTURES, resources

if __name__ == "__main__":
    used = [resources(module_source(), sm) for sm in ARCHITECTURES]
    print("| kernel |", *(f"sm_{sm} |" for sm in ARCHITECTURES), "stack bytes | spill bytes |")
    print("|---" * (len(used) + 3) + "|")
    for kernel in sorted(used[0]):
        registers, stack, spills = zip(*(table[kernel] for table in used), strict=True)
        print(f"| `{kernel}` |", *(f"{count} |" for count in registers), f"{max(stack)} | {max(spills)} |")
