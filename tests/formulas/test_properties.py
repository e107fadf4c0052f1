"""Seeded random formulas, against NumPy and against nonsense."""

import contextlib
import random

import numpy as np
import pytest

import rd_plankton as rdp
from rd_plankton.formulas import evaluate, parse
from rd_plankton.formulas.functions import CALLABLE
from rd_plankton.formulas.intervals import bounds

A, B = np.random.default_rng(0).uniform(-2, 2, (2, 4, 8))
PAIRED = "minimum maximum min max mod power hypot atan2 arctan2"
FORMS = {
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "({} * {})": np.multiply,
    "({} / (3 + sin({})))": lambda a, b: a / (3 + np.sin(b)),
    "({} % (1.1 + abs({})))": lambda a, b: a % (1.1 + np.abs(b)),
    "((1 + abs({})) ^ tanh({}))": lambda a, b: (1 + np.abs(a)) ** np.tanh(b),
    "(-{}^2)": lambda a: -(a**2),
    "(1 - exp(cos({})))": lambda a: 1 - np.exp(np.cos(a)),
    "log(1 + hypot({}, {}))": lambda a, b: np.log(1 + np.hypot(a, b)),
    "sqrt(1 + abs({}))": lambda a: np.sqrt(1 + np.abs(a)),
    "atan2({}, 2 + cos({}))": lambda a, b: np.arctan2(a, 2 + np.cos(b)),
    "floor({} + 0.123)": lambda a: np.floor(a + 0.123),
    "min({}, {})": np.minimum,
    "max({}, {}, {})": lambda *three: np.max(np.broadcast_arrays(*three), axis=0),
    "where({} < 0.321, {}, {})": lambda a, b, c: np.where(a < 0.321, b, c),
    "({} > 0.321 and not {} >= 0.654)": lambda a, b: 1.0 * ((a > 0.321) & (b < 0.654)),
    "(-0.321 < {} <= 0.654 or {} > 1.234)": lambda a, b: 1.0 * ((a > -0.321) & (a <= 0.654) | (b > 1.234)),
}


def drawn(rng, depth=4):
    """Return the text of a random formula of a and b, and its value as NumPy computes it."""
    if depth == 0 or rng.random() < 0.1:
        number = round(rng.uniform(0.1, 3), 5)
        return rng.choice([("a", A), ("b", B), (str(number), np.float64(number))])
    form = rng.choice(list(FORMS))
    texts, values = zip(*(drawn(rng, depth - 1) for _ in range(form.count("{}"))), strict=True)
    return form.format(*texts), FORMS[form](*values)


def test_a_formula_equals_numpy_s():
    rng = random.Random(1)
    for text, expected in (drawn(rng) for _ in range(150)):
        found = evaluate(parse(text, "ab"), {"a": A, "b": B}) + 0 * A
        np.testing.assert_allclose(found, expected + 0 * A, rtol=1e-9, atol=1e-11, err_msg=text)


def test_interval_bounds_hold_every_value_of_a_formula():
    rng = random.Random(3)
    calls = [
        f"{name}({', '.join('ab'[: 1 + (name in PAIRED.split())])})" for name in CALLABLE if name != "where"
    ]
    for text in [*calls, "a^3", "a^-2", "a / b", "a == b", *(drawn(rng, 3)[0] for _ in range(100))]:
        formula, width = parse(text, "ab"), rng.choice([0.01, 0.5, 4])
        low, high = bounds(formula, {"a": (A, A + width), "b": (B, B + width)})
        for _ in range(5):
            with np.errstate(all="ignore"):
                value = evaluate(formula, {"a": A + rng.random() * width, "b": B + rng.random() * width})
            assert not np.any((value < low - 1e-9) | (value > high + 1e-9)), text


@pytest.mark.filterwarnings("ignore::rd_plankton.errors.PlanktonWarning")
def test_a_compiled_formula_equals_numpy_s():
    rng = random.Random(2)
    cases = {f"u{n}": drawn(rng, 3) for n in range(10)}
    # a and b are species that never change, so each of the others gains its formula's value in a day.
    equations = {"a": "0", "b": "0"} | {name: text for name, (text, _) in cases.items()}
    model = rdp.Model(equations, {}, species={name: {"signed": True} for name in equations})
    initial = dict.fromkeys(cases, 0.0) | {"a": A, "b": B}
    sim = rdp.Simulation(model, rdp.Grid((8, 4), (8, 4)), diffusivity=0, initial=initial, dt=1)
    lake = sim.run(1, 1, precision="float64")
    for name, (text, expected) in cases.items():
        np.testing.assert_allclose(lake[name][-1], expected + 0 * A, rtol=1e-9, atol=1e-11, err_msg=text)


WORDS = [
    *"ab+-*/^%(),.<>=!&|~#'\"[]{}:;@\\\n\0 0129eπ٣²",
    "**",
    "//",
    " and ",
    " or ",
    " not ",
    " if ",
    " in ",
]
WORDS += [" is ", "max(", "where(", "noise()", "exp(", "1e308", "1e-320", "lambda", "...", "<=", "=="]


def test_any_text_gives_a_value_or_an_input_error():
    rng, read = random.Random(3), 0
    for _ in range(3000):
        letters = list(drawn(rng, 2)[0]) if rng.random() < 0.7 else []
        for _ in range(rng.randint(1, 3)):
            at = rng.randint(0, len(letters))
            letters[at : at + rng.randint(0, 2)] = rng.choices(WORDS, k=rng.randint(0, 3))
        with contextlib.suppress(rdp.InputError):
            assert np.asarray(evaluate(parse("".join(letters), "ab"), {"a": A, "b": B})).dtype == float
            read += 1
    assert read > 100


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"max({','.join(map(str, range(1500)))})", 1499),
        (f"min({','.join(['a'] * 1500)}, 7)", 2),
        (" and ".join(["a>1"] * 1000), 1),
        ("<".join(map(str, range(1500))), 1),
        ("+".join(["a"] * 2000), 4000),
    ],
    ids=["max", "min", "and", "comparisons", "sum"],
)
def test_a_long_list_of_operands_is_no_deep_tree(text, expected):
    assert evaluate(parse(text, "a"), {"a": 2.0}) == expected


@pytest.mark.parametrize(
    "text",
    ["a" + "%3" * 2000, "a" + "^a" * 2000, "-" * 5000 + "a", "(a>0)" + "&(a>0)" * 1000, "a" + "*a%3" * 2000],
    ids=["remainders", "powers", "signs", "ampersands", "products and remainders"],
)
def test_a_deep_tree_is_refused(text):
    with pytest.raises(rdp.InputError):
        parse(text, "a")
