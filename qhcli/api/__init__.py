"""The public functions, and the code that they share with the commands. Only here do methods meet.

A public function turns what it is given into `Frames`, and calls the function below it in its
module. A job turns files into `Frames`, and calls that same function.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def takes(options: type) -> Callable[[Function], Function]:
    """Spell out a function's `**options`, in its signature and its help, as this type's fields."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        fields = inspect.signature(options).parameters.values()
        more = [field for field in fields if field.name not in signature.parameters]
        function.__signature__ = signature.replace(parameters=own + more)  # type: ignore[attr-defined]
        listed = (inspect.getdoc(options) or "").replace("\n", "\n    ")
        function.__doc__ = (inspect.getdoc(function) or "").replace(
            "Returns:", f"{listed}\n\nReturns:"
        )
        return function

    return decorate
