"""Formulas as users type them: parsed into symbols and worked out node by node, never executed."""

from rd_plankton.formulas.evaluation import Program, evaluate
from rd_plankton.formulas.functions import Expression, names_in
from rd_plankton.formulas.parsing import BUILT_IN, NOISE, parse, require_name, words_in
