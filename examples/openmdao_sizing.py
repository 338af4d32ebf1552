"""OpenMDAO sizes a spring and its seat, with tolopt as a component

A spring is pressed into a pocket, and its force must stay above a preload. A stiffer spring and a
deeper squeeze leave room for wider tolerances, but cost more, and a lower preload wears faster.
`LeastCost` suits any problem, and can be copied as it is. The sizes and the costs are made up.
It needs OpenMDAO: pip install openmdao
"""

import numpy as np
import openmdao.api as om

import tolopt


class LeastCost(om.ExplicitComponent):
    """The least cost of a problem's tolerances, as a function of some nominals and limits.

    The options `nominals` and `limits` map the name of each input to a dimension's name, or to a
    requirement's name and "min" or "max". The values are in the problem's own units. The partials
    come from the solver's multipliers, without solving again.
    """

    def initialize(self):
        self.options.declare("problem", types=tolopt.Problem, recordable=False)
        self.options.declare("nominals", types=dict, default={})
        self.options.declare("limits", types=dict, default={})

    def setup(self):
        problem = self.options["problem"]
        for name, dimension in self.options["nominals"].items():
            self.add_input(name, problem.dimension(dimension).nominal)
        for name, (requirement, side) in self.options["limits"].items():
            given = getattr(problem.requirement(requirement), side)
            if given is None:
                raise ValueError(f'give requirement "{requirement}" a {side} to start from')
            self.add_input(name, given)
        self.add_output("cost")
        self.declare_partials("cost", "*")
        self._last = None, None

    def allocation(self, inputs):
        """Return the allocation at these inputs. The last is kept, for its partials."""
        values = {name: value.item() for name, value in inputs.items()}
        if values != self._last[0]:
            nominals = {own: values[name] for name, own in self.options["nominals"].items()}
            limits = {}
            for name, (requirement, side) in self.options["limits"].items():
                limits.setdefault(requirement, {})[side] = values[name]
            try:
                problem = self.options["problem"].update(nominals=nominals, requirements=limits)
                self._last = values, tolopt.allocate(problem)
            except tolopt.ToloptError as error:  # A driver that can will step back.
                raise om.AnalysisError(str(error)) from error
        return self._last[1]

    def compute(self, inputs, outputs):
        outputs["cost"] = self.allocation(inputs).cost

    def compute_partials(self, inputs, partials):
        allocation = self.allocation(inputs)
        by_nominal, by_limit = allocation.nominal_gradient, allocation.limit_gradient
        slopes = {name: by_nominal[own] for name, own in self.options["nominals"].items()}
        slopes |= {name: by_limit.loc[own] for name, own in self.options["limits"].items()}
        for name, slope in slopes.items():
            if np.isnan(slope):
                raise om.AnalysisError("; ".join([f"{name} has no gradient", *allocation.notices]))
            partials["cost", name] = slope


SEAT = tolopt.Problem(
    [
        tolopt.Dimension("rate", 12, band=1, unit="N/mm", cost=tolopt.PowerCost(1.5, -0.8)),
        tolopt.Dimension("free_length", 40, band=0.5, cost=tolopt.PowerCost(0.8, -0.7)),
        tolopt.Dimension("pocket", 30, band=0.2, cost=tolopt.PowerCost(0.5, -0.6)),
    ],
    [
        tolopt.Requirement(
            "force",
            expression="rate * (free_length - pocket)",
            unit="N",
            min=100,
            cpk=1.33,
            linearize=True,
        )
    ],
    name="Spring seat",
)


def sizing_loop():
    """Return the OpenMDAO problem, set up and ready to run."""
    loop = om.Problem(reports=False)
    tolerances = LeastCost(
        problem=SEAT,
        nominals={"rate": "rate", "length": "free_length"},
        limits={"preload": ("force", "min")},
    )
    loop.model.add_subsystem("tolerances", tolerances, promotes_inputs=["*"])
    spring = "0.04 * rate * (length - 30) + 0.4 * rate + 0.45 * length"
    hardware = f"total = cost + {spring} + 800 / preload"
    loop.model.add_subsystem("hardware", om.ExecComp(hardware), promotes=["*"])
    loop.model.connect("tolerances.cost", "cost")
    for name, start, lower, upper in [
        ("rate", 12.0, 11, 13),
        ("length", 40.5, 39.8, 41),
        ("preload", 92.0, 90, 105),
    ]:
        loop.model.set_input_defaults(name, start)
        loop.model.add_design_var(name, lower=lower, upper=upper, ref0=lower, ref=upper)
    loop.model.add_objective("total")
    loop.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-9, disp=False)
    return loop.setup()


def main():
    loop = sizing_loop()
    loop.run_model()
    before = loop.get_val("total").item()
    if not loop.run_driver().success:
        raise SystemExit("the driver did not converge")
    rate, length, preload = (loop.get_val(name).item() for name in ("rate", "length", "preload"))
    print(f"Total cost: {before:.2f} at the start, and {loop.get_val('total').item():.2f} now")
    design = SEAT.update(
        nominals={"rate": round(rate, 2), "free_length": round(length, 2)},
        requirements={"force": {"min": round(preload, 1), "linearize": False}},
    )
    print(tolopt.allocate(design, verify=True))


if __name__ == "__main__":
    main()
