"""ASAP's input files: their records, reader, checks, writer and builder."""

from asapjax.asap.inputs.asap1 import Asap1Input
from asapjax.asap.inputs.asap3 import Asap3Input
from asapjax.asap.inputs.reader import read_asap
from asapjax.asap.inputs.rules import AsapInput

__all__ = ["Asap1Input", "Asap3Input", "AsapInput", "read_asap"]
