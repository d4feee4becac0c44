"""Valuation joins a life, a contract and an interest model."""

from .single import GIVEN, PresentValue, Split, check_basis, present_value

__all__ = ["GIVEN", "PresentValue", "Split", "check_basis", "present_value"]
