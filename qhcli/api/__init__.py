"""The public functions, and the code that they share with the commands. Only here do methods meet.

A public function turns what it is given into `Frames`, and calls the function below it in its
module. A job turns files into `Frames`, and calls that same function.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def public(function: Function) -> Function:
    """Make a function of pictures compute as the command does, whatever its caller has set.

    If its first argument is a masked array, so is its result.
    """
    # Not at the top, since `qhosvd --help` imports this package and must not wait for NumPy.
    from qhcli.api.pictures import masked_like
    from qhcli.runtime.host import ONE_BLAS_THREAD
    from qhcli.runtime.pixels import usual_errors

    first = next(iter(inspect.signature(function).parameters))

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with usual_errors(), ONE_BLAS_THREAD:
            result = function(*arguments, **keywords)
            return masked_like(arguments[0] if arguments else keywords[first], result)

    return cast(Function, call)


def takes(options: type) -> Callable[[Function], Function]:
    """Like `public`, and spell out `**options` in the signature and help as this type's fields."""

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
        return public(function)

    return decorate
