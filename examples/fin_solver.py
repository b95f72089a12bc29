"""The program that command_line.py drives: ``python fin_solver.py CONDUCTIVITY CONVECTION``.

It finds the temperature at the tip of a cooling fin, 10 cm long and 2 mm thick, whose base is at
100 degrees in air of 20.
"""

import math
import sys

if __name__ == "__main__":
    conductivity, convection = map(float, sys.argv[1:])
    decay = math.sqrt(2 * convection / (conductivity * 0.002))
    print("tip =", 20 + 80 / math.cosh(0.1 * decay))
