"""Standardised catch per unit effort from fish tickets."""

from asapjax.callable_package import make_callable

make_callable(__name__)
