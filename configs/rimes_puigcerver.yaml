# Puigcerver's network on RIMES lines, as in Brinkmann (2019).
model:
  preset: puigcerver
data:
  root: data/rimes
