"""Tarn: a confidential exchange for Substrate chains."""

__version__ = "0.1.0"
