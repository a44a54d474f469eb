"""Benchmarks of solvers and of kernels."""
