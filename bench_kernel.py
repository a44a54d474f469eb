"""The kernel's benchmark, under its public name."""

from .toolkit.bench.kernel import bench_kernel

__all__ = ["bench_kernel"]
