#!/bin/sh
awk '{ value[$1] = $2 } END {
  printf "sag = %.17g\n", value["load"] * value["span"] ^ 3 / 48 / ENVIRON["STIFFNESS"]
  printf "{\"mass\": %.17g}\n", value["span"] * (value["metal"] == "tin" ? 3 : 2) > "out.json"
}'
