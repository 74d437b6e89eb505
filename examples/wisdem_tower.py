"""Size a wind turbine's tower with WISDEM, NREL's OpenMDAO model of wind plants.

    pip install ".[wisdem]"
    python examples/wisdem_tower.py

The figures are those of WISDEM's own example of a tower for the NREL 5 MW turbine on land. Three diameters and three
wall thicknesses are to give the least mass. The tower must bear the rated thrust and a 70 m/s storm without yielding
or buckling, and its first frequency must lie between 0.13 and 0.4 Hz. The frame analysis gives no derivatives.
"""

import warnings
from typing import Any

import openmdao.api as om

from arsm_openmdao import ARSMDriver

DIAMETERS, WALLS, HEIGHT = "tower_outer_diameter_in", "tower_layer_thickness", 87.6
USAGES = ("post.constr_stress", "post.constr_global_buckling", "post.constr_shell_buckling")

SAFETY_FACTORS = {"gamma_f": 1.35, "gamma_m": 1.3, "gamma_n": 1.0, "gamma_b": 1.1, "gamma_fatigue": 1.755}
ANALYSIS = {
    "n_height": 3,
    "n_layers": 1,
    "n_refine": 3,
    "wind": "PowerWind",
    "buckling_method": "eurocode",
    "buckling_length": 15.0,
    "rank_and_file": True,
    "frame3dd": {"shear": True, "geom": True, "tol": 1e-9, "modal_method": 1},
}
GEOMETRY = {
    DIAMETERS: [8.0, 5.935, 3.87],
    WALLS: [[0.08, 0.05, 0.02]],
    "tower_s": [0.0, 0.5, 1.0],
    "tower_height": HEIGHT,
    "hub_height": HEIGHT,
    "foundation_height": 0.0,
    "outfitting_factor_in": 1.07,
}
STEEL = {
    "E_mat": 210e9,
    "G_mat": 80.8e9,
    "rho_mat": 8500.0,
    "sigma_y_mat": 450e6,
    "sigma_ult_mat": 600e6,
    "wohler_exp_mat": 10.0,
    "wohler_A_mat": 10.0,
}
WIND = {
    "env1.Uref": 11.73732,
    "env2.Uref": 70.0,
    "wind_reference_height": 90.0,
    "shearExp": 0.2,
    "rho_air": 1.225,
    "mu_air": 1.7934e-5,
    "cd_usr": -1.0,  # WISDEM is to find the drag coefficient
}
ROTOR_AND_NACELLE = {  # the loads have a column for each wind
    "rna_mass": 285598.8,
    "rna_cg": [-1.132, 0.0, 0.5088],
    "rna_I": [1.14931e8, 2.20354e7, 1.87597e7, 0.0, 5.0371e5, 0.0],
    "tower.rna_F": [[1.284744e6, 9.30199e5], [0.0, 0.0], [-2.914125e6, -2.883106e6]],
    "tower.rna_M": [[3.963733e6, -1.683669e6], [-2.275105e6, -2.522475e6], [-3.46782e5, 1.47302e5]],
}


def build_problem(driver: Any) -> om.Problem:
    from wisdem.towerse.tower import TowerSE

    analyses = {"n_dlc": 2, "TowerSE": ANALYSIS | SAFETY_FACTORS}
    model = TowerSE(modeling_options={"WISDEM": analyses, "materials": {"n_mat": 1}, "flags": {}, "General": {}})
    model.add_design_var(DIAMETERS, lower=3.87, upper=9.0)
    model.add_design_var(WALLS, lower=0.004, upper=0.2)
    model.add_objective("tower_mass")
    for usage in USAGES:
        model.add_constraint(usage, upper=1.0)
    model.add_constraint("tower.f1", lower=0.13, upper=0.4)
    # It must be possible to roll and weld the cans: each is narrower at the top, but not by too much.
    model.add_constraint("constr_d_to_t", lower=80.0, upper=500.0)
    model.add_constraint("slope", upper=1.0)
    model.add_constraint("constr_taper", lower=0.2)

    prob = om.Problem(model, driver, reports=False)
    prob.setup()
    for inputs in (GEOMETRY, STEEL, WIND, ROTOR_AND_NACELLE):
        for name, value in inputs.items():
            prob.set_val(name, value)
    return prob


def main() -> None:
    prob = build_problem(ARSMDriver(number_of_evaluations=100))
    warnings.filterwarnings("ignore", module="wisdem")
    result = prob.run_driver()
    print(f"\nThe tower weighs {prob.get_val('tower_mass', units='t').item():.1f} t after {result.model_evals} runs.")


if __name__ == "__main__":
    main()
