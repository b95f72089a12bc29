"""The program that command_line.py drives: ``python fin_solver.py case.json result.txt``.

It finds the temperature at the tip of a cooling fin, 10 cm long and 2 mm thick, whose base is at
100 degrees in air of 20.
"""

import json
import math
import sys

if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        case = json.load(file)
    decay = math.sqrt(2 * case["convection"] / (case["conductivity"] * 0.002))
    with open(sys.argv[2], "w") as file:
        print(20 + 80 / math.cosh(0.1 * decay), file=file)
