"""Discard mortality from observer data and fish tickets."""

from asapjax.callable_package import make_callable

make_callable(__name__)
