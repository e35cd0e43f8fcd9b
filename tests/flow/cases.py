import numpy as np

WATER_AND_AIR = """
size = [0.2, 0.2, 0.2]
cells = [27, 29, 25]
end_time = 0.02
gravity = [1, -9.81, 0]
surface_tension = 0.0728
liquid = { density = 1000, viscosity = 1 }
gas = { density = 1, viscosity = 0.02 }
bubbles = [{ center = [0.05, 0.08, 0.1], radius = 0.04 }]
"""


def assert_same_flow(file, other):
    """The results must agree to the tolerance of the pressure solve."""
    ours, theirs = np.load(file), np.load(other)
    assert ours.files == theirs.files
    for name in ours.files:
        size = np.abs(theirs[name]).max()
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=1e-7 * size, err_msg=name)
