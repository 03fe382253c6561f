# Wigington's network on RIMES lines, as in Brinkmann (2019).
model:
  preset: wigington
data:
  root: data/rimes
