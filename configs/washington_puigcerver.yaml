# Puigcerver's network on Washington lines, with the recipe of Brinkmann (2019).
recipe: thesis  # `--recipe fast` trains the same layers in far fewer epochs
model:
  preset: puigcerver
data:
  root: data/washingtondb-v1.0
