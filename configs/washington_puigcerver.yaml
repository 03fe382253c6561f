# Puigcerver's network on Washington lines, with the recipe of Brinkmann (2019).
model:
  preset: puigcerver
data:
  root: data/washingtondb-v1.0
