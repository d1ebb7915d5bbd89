"""Figures, tables and the HTML page, made from saved results alone."""

from asapjax.callable_package import make_callable

make_callable(__name__)
