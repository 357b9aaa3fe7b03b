"""Formulas over channels. They work in Celsius, volts and ohms, whatever unit the run is shown in."""

from daq.formula.dimension import Dimension, infer_dimension
from daq.formula.evaluation import Evaluation
from daq.formula.syntax import Formula, parse_formula

__all__ = ["Dimension", "Evaluation", "Formula", "infer_dimension", "parse_formula"]
