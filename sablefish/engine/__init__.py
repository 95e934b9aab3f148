"""Builds and runs programs of compiled kernels: values, gradients and Hessians."""

from sablefish.engine.graph import Array, Floats, Graph, Integers, Numbers, Shape
from sablefish.engine.operations import (
    absolute,
    broadcast,
    concatenate,
    exp,
    group_totals,
    largest,
    log,
    log_gamma,
    logistic,
    normal_cdf,
    packed,
    positive_part,
    shape_of,
    solve,
    spread,
    sqrt,
    stack,
    sum_product,
    total,
    transform,
    where,
)
from sablefish.engine.program import Program, evaluate

__all__ = [
    "Array", "Floats", "Graph", "Integers", "Numbers", "Program", "Shape", "absolute", "broadcast",
    "concatenate", "evaluate", "exp", "group_totals", "largest", "log", "log_gamma", "logistic", "normal_cdf",
    "packed", "positive_part", "shape_of", "solve", "spread", "sqrt", "stack", "sum_product",
    "total", "transform", "where",
]  # fmt: skip
