"""A field of a result that takes long to make, and that a simulation never reads."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

T = TypeVar("T")


class Deferred(Generic[T]):
    """A dataclass field that takes its value, or a function that makes it when it is first read.

    The function must not warn, fail, draw random numbers or read anything of the caller's. The
    class that has the field must read it before it is pickled.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, instance: object, value: T | Callable[[], T]) -> None:
        vars(instance)[self.name] = value

    def __get__(self, instance: object, owner: type | None = None) -> T:
        if instance is None:
            raise AttributeError(self.name)  # which tells the dataclass that there is no default
        fields = vars(instance)
        if callable(value := fields[self.name]):
            with np.errstate(all="ignore"):  # whatever the reader has set
                value = fields[self.name] = value()
        return value
