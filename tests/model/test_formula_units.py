"""The check of units, on formulas from engineering handbooks."""

import pytest
from pytest import approx

import tolopt
from tests.support import figures, part, problem_of
from tolopt import InputError


def formula(function, unit, dimensions, units="mm"):
    """A problem whose dimensions, given as "name:unit", are 2, 3, 4 and so on."""
    pairs = enumerate((own.split(":") for own in dimensions.split()), 2)
    parts = [part(name, nominal, unit=own) for nominal, (name, own) in pairs]
    key = "stack" if isinstance(function, dict) else "expression"
    return problem_of(*parts, unit=unit, top={"units": units}, **{key: function})


@pytest.mark.parametrize(
    "case",
    [
        ("R*C*log(V/(V - U))", "ms", "R:kohm C:uF U:V V:V"),
        ("20*log10(a/b)", "dB", "a:V b:V"),
        ("10**(P/10)/V", "mA", "P:dBm V:V"),
        ("T*n/9550", "kW", "T:Nm n:rpm"),
        ("n*r*pi/30", "mm/s", "n:rpm r:mm"),
        ("pi*d*n/1000", "m/min", "n:rpm d:mm"),
        ("n*lead", "mm/min", "n:rpm lead:mm/rev"),
        ("n*z/60", "Hz", "n:rpm z:"),
        ("1/f", "ms", "f:kHz"),
        ("2*pi*f*L", "ohm", "f:Hz L:H"),
        ("w/(2*pi)", "Hz", "w:rad/s"),
        ({"n": 0.10472}, "rad/s", "n:rpm"),
        ("G*d**4/(8*D**3*n)", "N/mm", "G:MPa d:mm D:mm n:coils"),
        ("P + G - L", "dBm", "P:dBm G:dBi L:dB"),
        ("P + G - 30", "dBW", "P:dBm G:dB"),
        ("P - Q", "dB", "P:dBm Q:dBm"),
        ("F/(b*h)", "psi", "F:lb b:in h:in", "in"),
        ("F*r", "in-lb", "F:lbf r:in", "in"),
        ("sqrt(386.1*k/m)/(2*pi)", "Hz", "k:lbf/in m:lb", "in"),
        ("V*I", "VA", "V:V I:A"),
        ("P*t", "Wh", "P:W t:h"),
        ("Q/I", "h", "Q:mAh I:mA"),
        ("Q/C", "V", "Q:C C:F"),
        ("T + P*R", "°C", "T:°C P:W R:C/W"),
        ("P/(h*A)", "K", "P:W h:W/m2K A:m2"),
        ("1000*t/(k*a*b)", "K/W", "t:mm k:W/mK a:mm b:mm"),
        ("1/(2*pi*sqrt(R*1e3*S*1e3*C*1e-9*D*1e-9))", "Hz", "R:kohm S:kohm C:nF D:nF"),
        ("(V*1000)/(R*1000)", "mA", "V:V R:kohm"),
        ("V + U/1000", "V", "V:V U:mV"),
        ("T*i*eta/100", "Nm", "T:Nm i: eta:%"),
        ("atan(a/b)", "deg", "a:mm b:mm"),
    ],
    ids=str,
)
def test_a_correct_formula_gets_no_notice(case):
    assert not formula(*case).notices


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (("T*n/60", "W", "T:Nm n:rpm"), "factor of 9.5493 if a turn"),
        (("w", "Hz", "w:rad/s"), "factor of 6.28319"),
        (("n*lead", "mm/min", "n:rpm lead:mm"), "factor of 6.28319"),
        (({"f": 2}, "rad/s", "f:Hz"), "factor of 6.28319"),
        (("1000*V/R", "mA", "V:V R:kohm"), "no further factor of 1000"),
        (("F/k*1000", "um", "F:N k:N/mm"), "no further factor of 1000"),
        (("F/k/25.4", "in", "F:N k:N/mm"), "no further factor of 25.4"),
        (("asin(sin(a)/n)*180/pi", "deg", "a:deg n:"), "no further factor of 57.2958"),
        (("degrees(arctan(a/b))", "deg", "a:mm b:mm"), "twice"),
        (("G*d**4/(8*D**3*n)", "N/mm", "G:GPa d:mm D:mm n:coils"), "factor of 1000"),
        (("F*L**3/(3*E*I)", "mm", "F:N L:mm E:GPa I:mm⁴"), "factor of 1000"),
        (("4*F/(pi*d**2)", "ksi", "F:lb d:in", "in"), "factor of 1000"),
        (("a + b", "", "a:teeth b:"), "check the units"),
    ],
    ids=str,
)
def test_a_doubtful_formula_gets_a_notice(case, words):
    assert words in formula(*case).notices[0]


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (("R*C*log(V/(V - U))", "s", "R:kohm C:uF U:V V:V"), "factor of 1000"),
        (("R*C*(a/b)**k", "s", "R:kohm C:uF a:V b:V k:"), "factor of 1000"),
        (("F*r*arctan(a/r)", "Nm", "F:N r:mm a:mm"), "factor of 1000"),
        (("n", "rad/s", "n:rpm"), "factor of 9.5493"),
        (("F/(b*h)", "ksi", "F:lb b:in h:in", "in"), "factor of 1000"),
        (("P + Q", "dBm", "P:dBm Q:dBW"), "same unit"),
        (({"G": 1, "P": 1}, "dBW", "G:dB P:dBm"), "same unit"),
        (("V + 2*U", "V", "V:V U:mV"), "same unit"),
        (("V*log(V/U)", "V", "V:V U:mV"), "same unit"),
        (("T + P*R", "K", "T:C P:W R:K/W"), "same unit"),
    ],
    ids=str,
)
def test_a_wrong_formula_is_refused(case, words):
    with pytest.raises(InputError, match=words):
        formula(*case)


def test_a_link_budget_is_a_level():
    found = figures(problem_of(part("gain", 3, unit="dB"), part("power", 10, unit="dBm")))
    assert (found.unit, found.mean) == ("dBm", approx(13))


@pytest.mark.parametrize(("weight", "count"), [(1000, 1), (2, 0)])
def test_a_factor_that_repeats_a_stacks_own_conversion_gets_a_notice(weight, count):
    part = tolopt.Dimension("r", 1, band=0.1, unit="kohm")
    problem = tolopt.Problem([part], [tolopt.Requirement("y", stack={"r": weight}, unit="ohm")])
    assert sum("convert it twice" in notice for notice in problem.notices) == count
