import numpy as np
import pytest

import calculix_meshes as plate
from arsm_openmdao import ARSMDriver


@pytest.mark.slow
def test_the_plate_is_sized_on_the_fine_mesh_and_agrees_with_beam_theory(need):
    need(program="ccx", install="apt-get install calculix-ccx")
    driver = ARSMDriver(number_of_evaluations=60, disp=False)
    driver.add_low_fidelity({"elements": plate.COARSE}, cost=0.1)
    problem = plate.build_problem(driver)
    assert problem.run_driver().success
    assert problem.get_val("elements") == plate.FINE
    assert problem.get_val("mass") == pytest.approx(1.14, rel=0.01)

    along = (np.arange(1000) + 0.5) / 1000
    height = np.interp(along, np.linspace(0, 1, plate.STATIONS), problem.get_val("heights"))
    bending, shear = 12 * (plate.LENGTH * (1 - along)) ** 2 / height**3, 1.2 * 2.6 / height
    sag = plate.LOAD * plate.LENGTH / (plate.YOUNGS_MODULUS * plate.THICKNESS) * np.mean(bending + shear)
    assert problem.get_val("sag") == pytest.approx(sag, rel=0.05)
