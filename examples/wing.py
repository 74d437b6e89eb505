"""Size an aerostructural wing with OpenAeroStruct, and compare with its gradient-based optimum.

    pip install ".[wing]"
    python examples/wing.py

The problem is the one in OpenAeroStruct's documentation (Jasa, Hwang and Martins, 2018): the twist, the
tubular spar's thickness and the angle of attack of a transport wing are to burn the least fuel. The
aggregated stress must stay under the allowable, and lift must equal weight.
"""

import sys
from typing import Any

import numpy as np
import openmdao.api as om

from arsm_openmdao import ARSMDriver

FUEL, LIFT_BALANCE = "cruise.fuelburn", "cruise.L_equals_W"
FAILURE, WALL_FIT = "cruise.wing_perf.failure", "cruise.wing_perf.thickness_intersects"
BOUNDS = {"wing.twist_cp": (-10.0, 15.0), "wing.thickness_cp": (0.01, 0.5), "alpha": (-10.0, 10.0)}

FLIGHT = {
    "alpha": (5.0, "deg"),
    "Mach_number": (0.84, None),
    "speed_of_sound": (295.4, "m/s"),
    "v": (248.136, "m/s"),
    "rho": (0.38, "kg/m**3"),
    "re": (1e6, "1/m"),
    "R": (11165e3, "m"),
    "CT": (9.80665 * 17e-6, "1/s"),
    "W0": (120e3, "kg"),
    "load_factor": (1.0, None),
    "empty_cg": (np.zeros(3), "m"),
}
AIRFOIL = {"CL0": 0.0, "CD0": 0.015, "k_lam": 0.05, "c_max_t": 0.303, "t_over_c_cp": np.array([0.15])}
SPAR = {"fem_model_type": "tube", "fem_origin": 0.35, "E": 70e9, "G": 30e9, "yield": 200e6, "mrho": 3000.0}
MODELLING = {"S_ref_type": "wetted", "symmetry": True, "with_viscous": True, "wing_weight_ratio": 2.0}
LEFT_OUT = ("with_wave", "struct_weight_relief", "distributed_fuel_weight", "exact_failure_constraint")

# Where the flight point wants each output of the wing's geometry.
LINKS = {
    "coupled.wing.": ("mesh", "nodes", "local_stiff_transformed"),
    "wing_perf.": ("nodes", "radius", "thickness", "t_over_c"),
    "total_perf.wing_": ("structural_mass", "cg_location"),
}


def build_problem(driver: Any, stations: int = 5) -> om.Problem:
    """The wing, with ``stations`` mesh points across its whole span."""
    try:
        from openaerostruct.integration.aerostruct_groups import AerostructGeometry, AerostructPoint
        from openaerostruct.meshing.mesh_generator import generate_mesh
    except ImportError:
        sys.exit('This example needs OpenAeroStruct: pip install ".[wing]"')

    mesh, twist = generate_mesh(
        {"wing_type": "CRM", "num_x": 2, "num_y": stations, "num_twist_cp": 5, "symmetry": True}
    )
    wing = {"name": "wing", "mesh": mesh, "twist_cp": twist, "thickness_cp": np.array([0.1, 0.2, 0.3])}
    wing |= AIRFOIL | SPAR | MODELLING | dict.fromkeys(LEFT_OUT, False)

    prob = om.Problem(driver=driver, reports=False)
    model = prob.model
    flight = model.add_subsystem("flight", om.IndepVarComp(), promotes=["*"])
    for name, (value, units) in FLIGHT.items():
        flight.add_output(name, value, units=units)
    model.add_subsystem("wing", AerostructGeometry(surface=wing))
    model.add_subsystem("cruise", AerostructPoint(surfaces=[wing]), promotes_inputs=list(FLIGHT))
    for place, names in LINKS.items():
        for name in names:
            model.connect(f"wing.{name}", f"cruise.{place}{name}")

    for name, (lower, upper) in BOUNDS.items():
        model.add_design_var(name, lower=lower, upper=upper, scaler=100.0 if "thickness" in name else None)
    model.add_objective(FUEL, scaler=1e-5)
    model.add_constraint(FAILURE, upper=0.0)
    model.add_constraint(WALL_FIT, upper=0.0)
    model.add_constraint(LIFT_BALANCE, equals=0.0)
    prob.setup()
    prob.set_solver_print(level=-1)
    return prob


def reference_fuel(stations: int = 5) -> float:
    """The optimum by SLSQP, with OpenAeroStruct's analytic derivatives."""
    prob = build_problem(om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-9, disp=False), stations)
    prob.run_driver()
    return prob.get_val(FUEL).item()


def main() -> None:
    driver = ARSMDriver(
        number_of_evaluations=100,
        relative_convergence=0.02,
        absolute_convergence=1e-4,
        on_failed_evaluation="ignore",
    )
    prob = build_problem(driver)
    result = prob.run_driver()
    fuel, reference = prob.get_val(FUEL).item(), reference_fuel()
    print(f"\nARSMDriver, without derivatives: {fuel:.0f} kg of fuel after {result.model_evals} runs")
    print(f"SLSQP, with analytic ones:       {reference:.0f} kg, a gap of {100 * (fuel / reference - 1):.2f} %")


if __name__ == "__main__":
    main()
