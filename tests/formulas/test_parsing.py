import gc
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy

from rd_plankton import InputError
from rd_plankton.formulas import evaluate, parse
from rd_plankton.formulas.functions import CALLABLE


def value(text, **names):
    return evaluate(parse(text, names), names)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2 * 3^2", 18),
        ("1/2", 0.5),
        ("007 + .5 + 1e-1", 7.6),
        ("3 − 2 × 4", -5),
        ("1 < 2 < 3", 1),
        ("1 < 2 and not 2 < 3", 0),
        ("where(2 >= 2, 5, 1/3) + max(1, 7, 3)", 12),
        ("-1 % 365", 364),
        ("cos(pi)\n + 1", 0),
    ],
)
def test_arithmetic_reads_as_on_paper(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["beta", "gamma", "lambda", "E", "I", "N", "S", "None", "exp", "μ"])
def test_any_name_is_the_users_own(name):
    assert value(f"2 * {name} + exp(0)", **{name: 3.0}) == 7


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.real",
        "[x for x in (1, 2)]",
        "x[0]",
        "'a'",
        "open(x)",
        "(y := 2)",
        "1j",
        "x; x",
        "",
    ],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        parse(text, ["x", "y"])


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("alpa * x", '"alpa" is not defined. Did you mean "alpha"'),
        ("2x", r"write 2 \* x"),
        ("0,5 * x", "decimals with a point"),
        ("x > 0 & x < 1", "brackets"),
        ("x / 0", "divides by zero"),
        ("x + " * 3000 + "x", "10,000"),
        ("(" * 300 + "x" + ")" * 300, "brackets|nested"),
    ],
)
def test_a_faulty_formula_is_told_its_fault(text, told):
    with pytest.raises(InputError, match=told):
        parse(text, ["x", "alpha"])


def test_a_tower_of_powers_overflows_instead_of_filling_the_memory():
    assert value("9^9^9^9") == math.inf


def test_ivlevs_response_keeps_its_digits_in_a_trough():
    assert value("1 - exp(-P)", P=1e-30) == pytest.approx(1e-30, abs=0)


@pytest.mark.parametrize("name", sorted(CALLABLE))
def test_derivatives_match_finite_differences(name):
    formula = parse(f"{name}({', '.join(['u', '0.9 - u', 'u * u'][: CALLABLE[name].arity])})", ["u"])
    above, below = (evaluate(formula, {"u": 0.31 + shift}) for shift in (1e-6, -1e-6))
    slope = evaluate(formula.diff(sympy.Symbol("u")), {"u": 0.31})
    np.testing.assert_allclose(slope, (above - below) / 2e-6, rtol=1e-7, atol=1e-9)


def test_threads_can_parse_at_once_though_garbage_collection_switches_between_them():
    def switch_threads(*_):
        time.sleep(1e-4)

    def at_depth(depth, number):
        return at_depth(depth - 1, number) if depth else value(f"max({','.join(50 * [str(number)])})")

    thresholds = gc.get_threshold()
    gc.set_threshold(20)
    gc.callbacks.append(switch_threads)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(at_depth, range(12), range(12))) == list(range(12))
    finally:
        gc.callbacks.remove(switch_threads)
        gc.set_threshold(*thresholds)
